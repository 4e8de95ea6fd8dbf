import { appendFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { AuditLog } from "../../src/daemon/audit-log.js";
import { scratch } from "./scratch.js";

const record = (host: string) =>
  ({
    planId: "1",
    action: { id: "1", after: [], kind: "power-on", host, reason: "needed" },
    outcome: "failed",
    cause: "no",
    start: 0,
    end: 2,
  }) as const;
const hosts = (log: AuditLog, count = 99) => log.recent(count, () => true).map((entry) => entry.host);

describe("the audit log", () => {
  it("records each action with its reason and outcome", () => {
    const log = new AuditLog(scratch(), { maxFileMiB: 1, keepFiles: 1 }, expect.unreachable);
    log.append(record("h\n1"));
    expect(log.recent(5, () => true)).toEqual([
      {
        time: "1970-01-01T00:00:02.000Z",
        plan: "1",
        kind: "power-on",
        host: "h\n1",
        reason: "needed",
        outcome: "failed",
        cause: "no",
        seconds: 2,
      },
    ]);
  });

  it("rotates at maxFileMiB, keeps keepFiles, and is read across them", () => {
    const path = scratch();
    const log = new AuditLog(path, { maxFileMiB: 200 / 2 ** 20, keepFiles: 2 }, expect.unreachable);
    for (let number = 1; number <= 9; number++) log.append(record(`h${number}`));
    expect(readdirSync(path)).toEqual(["audit.log", "audit.log.1", "audit.log.2"]);
    expect([hosts(log), hosts(log, 2)]).toEqual([
      ["h5", "h6", "h7", "h8", "h9"],
      ["h8", "h9"],
    ]);
  });

  it("loses no entry to a line that a crash left unfinished", () => {
    const path = scratch();
    appendFileSync(join(path, "audit.log"), '{"time":');
    const log = new AuditLog(path, { maxFileMiB: 1, keepFiles: 1 }, expect.unreachable);
    log.append(record("h1"));
    expect(hosts(log)).toEqual(["h1"]);
  });

  it("warns once when it cannot be written", () => {
    const warnings: string[] = [];
    const log = new AuditLog(join(scratch(), "missing"), { maxFileMiB: 1, keepFiles: 1 }, (message) =>
      warnings.push(message),
    );
    log.append(record("h1"));
    log.append(record("h2"));
    expect(warnings).toEqual([expect.stringContaining("cannot be written")]);
  });
});
