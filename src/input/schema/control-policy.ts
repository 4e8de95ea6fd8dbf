import { z } from "zod";
import { WEEKDAYS } from "../../model/control-policy.js";
import { isTimeZone } from "../trace/time-zone.js";
import { flag, integer, name, seconds, text } from "./fields.js";

const positive = z.number().gt(0);
const timeOfDay = z.string().regex(/^([01]?\d|2[0-3]):[0-5]\d$|^24:00$/, 'expected a time of day such as "08:30"');

const timeWindow = z.strictObject({
  days: z.array(z.enum(WEEKDAYS)).min(1).optional().describe("The days on which it begins. Every day when absent."),
  from: timeOfDay.describe("When it begins, as HH:MM."),
  to: timeOfDay.describe("When it ends. If that is not after `from`, it ends on the next day."),
  timeZone: text
    .refine(isTimeZone, "expected a time zone such as Europe/Lisbon")
    .optional()
    .describe("An IANA time zone. The machine's when absent."),
});

export const controlPolicyShape = {
  maxConcurrentMigrations: integer(positive).default(8).describe("Migrations at once in the cluster."),
  maxConcurrentMigrationsPerHost: integer(positive).default(2).describe("Migrations at once from or to one host."),
  migrationTimeoutSeconds: seconds(positive).default(1800).describe("A migration that takes longer is aborted."),
  maxDowntimeSeconds: seconds(z.number().min(0.3).max(2000))
    .default(2)
    .describe("The longest pause with which a busy VM's migration may end, for relief, maintenance or a rule."),
  maxThrottlePercent: integer(z.number().min(0).max(99))
    .default(99)
    .describe("How far auto-converge may slow such a VM before its migration is given up. 0 never slows one."),
  postCopy: flag
    .default(false)
    .describe("End such a migration by post-copy. The VM is lost if either host or the network fails meanwhile."),
  bootTimeoutSeconds: seconds(positive)
    .default(900)
    .describe("A woken host whose libvirt is silent for this long is quarantined."),
  shutdownTimeoutSeconds: seconds(positive)
    .default(600)
    .describe("A host that takes longer to shut down is quarantined."),
  minOnSeconds: seconds()
    .default(1800)
    .describe("A host stays on for at least this long after it boots, wakes or leaves maintenance."),
  minOffSeconds: seconds()
    .default(900)
    .describe("A host is not woken only to save energy until it has slept this long."),
  maxPowerCyclesPerDay: integer().default(6).describe("How often one host may be switched off in 24 hours."),
  vmRestSeconds: seconds().default(1800).describe("A moved VM is not moved only to save energy for this long."),
  manualMoveRestSeconds: seconds()
    .default(86_400)
    .describe("The same for a VM that someone else moved, for a reason that wattfold cannot see."),
  stoppedVmSeconds: seconds()
    .default(1800)
    .describe("A host stays on for this long after a VM stops on it, so that the VM can be started again."),
  staleAfterSeconds: seconds(positive)
    .optional()
    .describe("A VM whose last sample is older has unknown demand. Three samples when absent."),
  restoreCapacityAfterSeconds: seconds(positive)
    .default(900)
    .describe("With most demand unknown for this long, every sleeping host is woken."),
  quarantineSeconds: seconds(positive)
    .default(3600)
    .describe(
      "How long a host that failed to wake or sleep, or a VM that failed to move, is left alone. Doubles with each failure in a row.",
    ),
  breakerFailures: integer(positive)
    .default(5)
    .describe("This many failed actions within `breakerSeconds` stop all saving."),
  breakerSeconds: seconds(positive)
    .default(3600)
    .describe("How long a failure counts, and how long the breaker stays open."),
  quietWindows: z
    .array(timeWindow)
    .default([])
    .describe("Hours in which nothing is switched off or moved only to save energy."),
  awakeWindows: z
    .array(
      timeWindow.extend({
        hosts: z.array(name).min(1).optional().describe("Names may hold `*` and `?`. Every host when absent."),
      }),
    )
    .default([])
    .describe("Hours in which hosts are on, for nightly jobs or patching. They are woken in time."),
};
