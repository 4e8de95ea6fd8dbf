import { z } from "zod";
import { httpUrl, name, number, seconds, text } from "./fields.js";

const weights = z
  .array(
    z.strictObject({
      vms: z.array(name).describe("Name patterns."),
      weight: number().describe("Capacity that one request a second takes."),
    }),
  )
  .default([])
  .describe("The first entry that matches a VM gives its weight; 1 when none does.");

export const demandSchema = z
  .discriminatedUnion("source", [
    z.strictObject({ source: z.literal("libvirt") }),
    z.strictObject({
      source: z.literal("prometheus"),
      url: httpUrl.describe("The Prometheus server."),
      query: text.describe("PromQL that gives one request rate for each VM."),
      label: text.default("vm").describe("The label that names the VM."),
      timeoutSeconds: seconds(z.number().gt(0)).default(10).describe("How long a request may take."),
      weights,
    }),
    z.strictObject({
      source: z.literal("scrape"),
      url: text.describe("Each VM's metrics endpoint; `{vm}` is its name."),
      metric: text.describe("The counter of requests."),
      timeoutSeconds: seconds(z.number().gt(0)).default(10).describe("How long a request may take."),
      weights,
    }),
  ])
  .prefault({ source: "libvirt" });
