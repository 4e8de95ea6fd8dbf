import { defineConfig } from "vitest/config";
import lab from "../vitest.config.js";

// Booting a second kernel without KVM is too slow for every CI run, so `test:lab` leaves this file out.
export default defineConfig({ test: { ...lab.test, include: ["test/lab/systemd/service.slow.ts"], bail: 1 } });
