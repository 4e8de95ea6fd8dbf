import { sum } from "../../model/collections.js";
import { forecastToPlan, pooledMargin } from "../../model/demand.js";
import type { Context } from "../context.js";
import { activeVms, type LiveHost } from "./views.js";

/** The capacity that plans keep for a host's VMs: within `maxUtilization`, with their margin, and for the busiest vCPU. */
export function capacityFor(context: Context, host: LiveHost): Record<"demand" | "withMargin" | "vcpu", number> {
  const { maxUtilization } = context.settings.policy;
  const running = activeVms(host).filter((vm) => vm.state === "running");
  const forecasts = running.flatMap((vm) => context.demand.forecast(vm.name) ?? []).map(forecastToPlan);
  const expected = sum(forecasts, (forecast) => forecast.demand);
  const coreSpeed = running.reduce(
    (most, vm) => Math.max(most, context.vcpus.coreSpeedFor(vm.name, host.name, maxUtilization) ?? 0),
    0,
  );
  return {
    demand: expected / maxUtilization,
    withMargin: expected + pooledMargin(forecasts.flatMap((forecast) => forecast.margin ?? [])),
    vcpu: coreSpeed * (context.typeOf(host.name).cores ?? 0),
  };
}
