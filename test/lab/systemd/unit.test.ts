import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { assertIsolated } from "../rig/isolation.js";
import { REPOSITORY } from "../rig/paths.js";
import { attempt, run } from "../rig/processes.js";

const UNIT = `${REPOSITORY}systemd/wattfold.service`;

beforeAll(async () => {
  assertIsolated();
  // Where npm installs the command. systemd looks only at whether it can be executed.
  await run("mount", ["-t", "tmpfs", "tmpfs", "/usr/local/sbin"]);
  symlinkSync(process.execPath, "/usr/local/sbin/wattfold");
});

test("systemd finds nothing wrong with the unit", async () => {
  const verdict = await attempt("systemd-analyze", ["verify", "--recursive-errors=no", UNIT]);
  expect(verdict).toEqual({ status: 0, stdout: "", stderr: "" });
});

test("the unit's exposure is 3.0 or less", async () => {
  const report = await run("systemd-analyze", ["security", "--offline=true", UNIT]);
  expect(Number(report.match(/Overall exposure level for wattfold.service: ([\d.]+)/)?.[1])).toBeLessThanOrEqual(3);
});

test("the sysusers file makes the unit's user, with the state directory as its home and no login", async () => {
  mkdirSync("/run/root/etc", { recursive: true });
  await run("systemd-sysusers", ["--root=/run/root", `${REPOSITORY}systemd/wattfold.sysusers`]);
  const user = readFileSync(UNIT, "utf8").match(/^User=(.*)$/m)?.[1];
  expect(readFileSync("/run/root/etc/passwd", "utf8")).toMatch(
    new RegExp(`^${user}:.*:/var/lib/wattfold:.*/nologin$`, "m"),
  );
});
