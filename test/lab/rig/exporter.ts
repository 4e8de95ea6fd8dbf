import { once } from "node:events";
import { createServer } from "node:http";
import { CONTROLLER_ADDRESS } from "./network.js";

const PORT = 9100;

/** "duplicate" gives each VM two series; "stale" keeps repeating an old sample with its old time. */
export type ExporterFault = "empty" | "nan" | "duplicate" | "stale";

/** Stands in for the guests' web servers: it counts requests that arrive at rates which a test sets. */
export class Exporter {
  /** /metrics has every VM, with a `vm` label. /VM/metrics has one. */
  readonly url = `http://${CONTROLLER_ADDRESS}:${PORT}`;
  fault?: ExporterFault;
  private readonly counters = new Map<string, { rate: number; total: number }>();
  private countedAt = Date.now();
  private readonly server = createServer((request, response) => {
    const vm = request.url?.match(/^\/(.+)\/metrics$/)?.[1];
    response.setHeader("content-type", "text/plain; version=0.0.4");
    response.end(this.render(vm && decodeURIComponent(vm)));
  });

  async start(): Promise<void> {
    await once(this.server.listen(PORT, CONTROLLER_ADDRESS), "listening");
  }

  async stop(): Promise<void> {
    this.server.close().closeAllConnections();
    await once(this.server, "close");
  }

  /** Requests a second for each VM named. The others keep theirs. */
  setRates(rates: Readonly<Record<string, number>>): void {
    this.count();
    for (const [vm, rate] of Object.entries(rates)) {
      this.counters.set(vm, { rate, total: this.counters.get(vm)?.total ?? 0 });
    }
  }

  private count(): void {
    if (this.fault === "stale") return;
    const now = Date.now();
    for (const counter of this.counters.values()) counter.total += (counter.rate * (now - this.countedAt)) / 1000;
    this.countedAt = now;
  }

  // Each sample carries its time, so that a late scrape on a busy machine does not disturb a rate.
  private render(onlyVm?: string): string {
    this.count();
    if (this.fault === "empty") return "";
    const shown = [...this.counters].filter(([vm]) => onlyVm === undefined || vm === onlyVm);
    const copies = this.fault === "duplicate" ? ["", ',copy="2"'] : [""];
    const samples = (metric: string, field: "rate" | "total") =>
      shown.flatMap(([vm, counter]) => {
        const value = this.fault === "nan" ? NaN : counter[field];
        return copies.map((copy) => `${metric}{vm=${JSON.stringify(vm)}${copy}} ${value} ${this.countedAt}\n`);
      });
    return [
      "# TYPE lab_requests_total counter\n",
      ...samples("lab_requests_total", "total"),
      "# TYPE lab_request_rate gauge\n",
      ...samples("lab_request_rate", "rate"),
    ].join("");
  }
}
