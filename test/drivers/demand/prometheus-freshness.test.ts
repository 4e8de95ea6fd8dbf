import { describe, expect, it } from "vitest";
import { withStaleAsNaN } from "../../../src/drivers/demand/prometheus-freshness.js";

const selectorsTested = (query: string) =>
  [...withStaleAsNaN(query, 60).matchAll(/time\(\) - timestamp\((.*?)\) <= 60/gs)].map(([, selector]) => selector);

describe("the freshness test", () => {
  it("goes around the function that reads a range", () => {
    expect(withStaleAsNaN("sum(rate(a[2m]))", 60)).toBe(
      "sum((rate(a[2m]) and time() - timestamp(a) <= 60 or rate(a[2m]) * NaN))",
    );
  });

  it.each([
    ["job:requests:rate2m", ["job:requests:rate2m"]],
    ["SUM BY (vm, job) (rate(a[2m])) * 1e3", ["a"]],
    ["sum(a) without (code) > bool Inf", ["a"]],
    ["a * on (instance) group_left (vm) b or c", ["a", "b", "c"]],
    ['rate(a {path="/}(\\"#", code=~\'2..\'} [1m])', ['a{path="/}(\\"#", code=~\'2..\'}']],
    ['{__name__="a"} # not b', ['{__name__="a"}']],
    ['label_replace(a, "vm", "$1", "instance", `(b):.*`)', ["a"]],
    ["max_over_time(rate(a[1m])[10m:1m])", ["a"]],
    ["increase(a[5m] anchored) / b smoothed", ["a", "b"]],
    ["quantile_over_time(0.9, a[5m])", ["a"]],
    ["rate(a[1m] offset 1d) + b @ end() + c offset -5m", []],
    ["timestamp(a) + absent(b) + vector(1)", []],
  ])("finds the selectors of %s", (query, selectors) => {
    expect(selectorsTested(query)).toEqual(selectors);
  });

  it.each(["sum(a", "a) + b"])("leaves %s for Prometheus to refuse", (query) => {
    expect(withStaleAsNaN(query, 60)).toBe(query);
  });
});
