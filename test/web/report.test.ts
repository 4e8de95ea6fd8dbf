import { describe, expect, it } from "vitest";
import { unpackReplay } from "../../src/web/report-data.js";
import { renderReport } from "../../src/web/report.js";
import { AWKWARD_NAME, replay, timeline } from "./fixtures.js";

describe("the report", () => {
  it("holds the whole replay, whatever the hosts are named", () => {
    const original = replay({ hosts: [timeline(AWKWARD_NAME)] });
    const [, data] = /id="data">(.*?)<\/script>/.exec(renderReport(original))!;
    expect(data).not.toContain("<");
    expect(unpackReplay(JSON.parse(data!))).toEqual(original);
  });

  it("forbids every connection, and carries the licence of the library in it", () => {
    const page = renderReport(replay());
    expect(page).toMatch(/default-src 'none';.*connect-src 'none'/);
    expect(page).toContain("Permission is hereby granted");
  });
});
