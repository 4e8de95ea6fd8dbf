import { defineConfig } from "vitest/config";
import lab from "../vitest.config.js";

// These files need the kernel that run.sh fetches, so `test:lab` leaves them out.
export default defineConfig({ test: { ...lab.test, include: ["test/lab/systemd/*.slow.ts"], bail: 1 } });
