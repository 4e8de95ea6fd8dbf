import { z } from "zod";
import type { PrometheusConfig } from "../../input/schema/demand.js";
import { describeStatus, HttpClient, placeOf } from "./http-client.js";

const MAX_ANSWER_MIB = 64;
const MAX_QUOTED_CHARACTERS = 300;

const point = z.tuple([z.number(), z.string()]);
// A native histogram has neither `value` nor `values`.
const series = z.object({
  metric: z.record(z.string(), z.string()),
  value: point.optional(),
  values: z.array(point).optional(),
});
const answerSchema = z.discriminatedUnion("status", [
  z.object({ status: z.literal("success"), data: z.object({ resultType: z.string(), result: z.unknown() }) }),
  z.object({ status: z.literal("error"), errorType: z.string(), error: z.string() }),
]);

export interface Series {
  readonly labels: ReadonlyMap<string, string>;
  /** Seconds since 1970, and the value as Prometheus spells it. */
  readonly points: readonly (readonly [number, string])[];
}

/** Prometheus understood the request and would not answer it. */
export class QueryRefusedError extends Error {
  override readonly name = "QueryRefusedError";

  constructor(
    message: string,
    /** The API's `errorType`, such as "bad_data", "execution" or "timeout". */
    readonly errorType: string,
  ) {
    super(message);
  }
}

/** Evaluates at the server's own present, so the two clocks need not agree. */
export function queryInstant(config: PrometheusConfig, query: string): Promise<Series[]> {
  return ask(config, "query", { query }, "vector");
}

export function queryRange(
  config: PrometheusConfig,
  query: string,
  range: { readonly start: number; readonly end: number; readonly step: number },
): Promise<Series[]> {
  const [start, end, step] = [range.start.toFixed(3), range.end.toFixed(3), range.step.toFixed(3)];
  return ask(config, "query_range", { query, start, end, step }, "matrix");
}

async function ask(
  config: PrometheusConfig,
  route: string,
  parameters: Record<string, string>,
  resultType: "vector" | "matrix",
): Promise<Series[]> {
  const url = new URL(config.url);
  url.pathname = `${url.pathname.replace(/\/+$/, "")}/api/v1/${route}`;
  for (const [key, value] of Object.entries(parameters)) url.searchParams.set(key, value);
  // A little less than our own limit, so that the server gives up first and says why.
  url.searchParams.set("timeout", (config.timeoutSeconds * 0.9).toFixed(3));

  const client = await HttpClient.create(config, "application/json", MAX_ANSWER_MIB);
  const { status, body } = await client.get(url);
  const answer = answerSchema.safeParse(parseJson(body)).data;
  if (answer?.status === "error" && status !== 401 && status !== 403)
    throw new QueryRefusedError(`${placeOf(url)}: ${answer.error.slice(0, MAX_QUOTED_CHARACTERS)}`, answer.errorType);
  if (status !== 200) throw new Error(describeStatus(url, status));

  const notPrometheus = `${placeOf(url)}: the answer is not from Prometheus's API; check demand.url`;
  if (answer?.status !== "success") throw new Error(notPrometheus);
  if (answer.data.resultType !== resultType)
    throw new Error("demand.query must give an instant vector, as `sum by (vm) (rate(requests_total[2m]))` does");
  const result = z.array(series).safeParse(answer.data.result).data;
  if (result === undefined) throw new Error(notPrometheus);
  return result.map(({ metric, value, values }) => ({
    labels: new Map(Object.entries(metric)),
    points: value ? [value] : (values ?? []),
  }));
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
