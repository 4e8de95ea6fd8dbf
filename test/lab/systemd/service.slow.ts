import { beforeAll, beforeEach, expect, test } from "vitest";
import { Lab, PATHS, until } from "../lab.js";
import { bootSystemd, shell } from "./virtual-machine.js";

const CONFIG = "/etc/wattfold/wattfold.yaml";

let lab: Lab;

const property = (name: string) => shell(`systemctl show --value --property ${name} wattfold`);
const journal = () => shell("journalctl --output cat --unit wattfold");
const status = async () => JSON.parse(await shell("wattfold status --json"));

beforeAll(async () => {
  lab = await Lab.start({ hosts: 2 });
  await lab.startGuest("web", "h1");
  await lab.host("h2").press("off");
  const ipmi = { passwordFile: undefined, passwordCredential: "bmc-password" };
  // The state directory and the SSH files are left to their defaults, which the unit must make work.
  lab.writeConfig({
    mode: "auto",
    periodSeconds: 5,
    sampleSeconds: 5,
    timeLimitSeconds: 120,
    stateDirectory: undefined,
    ssh: { identityFile: undefined, knownHostsFile: undefined, timeoutSeconds: 60 },
    policy: { minOnSeconds: 3600, staleAfterSeconds: 120 },
    hosts: { h1: { ipmi, alwaysOn: true }, h2: { ipmi, asleep: true } },
  });
  await bootSystemd({
    [CONFIG]: PATHS.config,
    "/etc/credstore/bmc-password": PATHS.bmcPasswordFile,
    "/var/lib/wattfold/.ssh/id_ed25519": PATHS.identityFile,
    "/var/lib/wattfold/.ssh/known_hosts": PATHS.knownHostsFile,
  });
  await shell("systemd-sysusers; chown -R wattfold:wattfold /var/lib/wattfold");
});

beforeEach(({ onTestFailed }) => onTestFailed(async () => console.log(await journal())));

test("it tells systemd that it is ready, and runs as its own user", async () => {
  await shell("systemctl start wattfold");
  expect(await property("SubState")).toBe("running");
  expect(await shell(`stat -c %U /proc/${await property("MainPID")}`)).toBe("wattfold");
});

test("inside its sandbox it plans, and slows an idle host over SSH", async () => {
  await expect.poll(() => lab.host("h1").cpufreq()[0].mhz, { timeout: 280_000 }).toBe(1200);
});

test("it wakes a host with the BMC password from a systemd credential", async () => {
  await shell("wattfold wake h2");
  await expect.poll(() => lab.host("h2").power()).toBe("on");
});

test("it keeps feeding the watchdog", async () => {
  const fedAt = async () => Number(await property("WatchdogTimestampMonotonic"));
  const first = await fedAt();
  await expect.poll(fedAt, { interval: 2000 }).toBeGreaterThan(first + 40e6);
  expect(await property("NRestarts")).toBe("0");
});

test("a reload takes the new configuration without a restart", async () => {
  const before = await property("MainPID");
  await shell(`sed -i 's/^periodSeconds: 5/periodSeconds: 6/' ${CONFIG}; systemctl reload wattfold`);
  await until("the period changes", async () => (await status()).periodSeconds === 6);
  await expect.poll(() => property("SubState")).toBe("running");
  expect(await property("MainPID")).toBe(before);
});

test("the watchdog restarts it when it hangs", async () => {
  await shell(`kill -STOP ${await property("MainPID")}`);
  await expect.poll(() => property("NRestarts"), { interval: 2000 }).toBe("1");
  await expect.poll(() => property("SubState"), { interval: 2000 }).toBe("running");
  expect(await journal()).toMatch(/Watchdog timeout/);
});

test("a stop is clean, and restores the frequency settings from before the hang", async () => {
  // The new process runs the host at full speed until it has two samples of CPU time.
  await expect.poll(() => lab.host("h1").cpufreq()[0].mhz).toBe(1200);
  await shell("systemctl stop wattfold");
  expect([await property("Result"), await property("ExecMainStatus")]).toEqual(["success", "0"]);
  expect(lab.host("h1").cpufreq()[0]).toEqual({ governor: "schedutil", mhz: 2400 });
});

test("with a bad configuration it fails once, and says why", async () => {
  await shell(`echo 'mdoe: auto' >>${CONFIG}`);
  await expect(shell("systemctl start wattfold")).rejects.toThrow();
  expect([await property("SubState"), await property("ExecMainStatus")]).toEqual(["failed", "2"]);
  await expect.poll(journal).toMatch(/mdoe/);
});
