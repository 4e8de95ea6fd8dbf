import { configSchema, type Config, type HostConfig } from "../../../src/input/schema/config.js";

export function configWith(changes: object): Config {
  const hostTypes = [{ name: "plain", pstates: [{ capacity: 1000, watts: 200 }] }];
  return configSchema.parse({ hostTypes, hosts: [{ name: "h1", type: "plain" }], ...changes });
}

export function hostWith(access: object): HostConfig {
  return configWith({ hosts: [{ name: "h1", type: "plain", ...access }] }).hosts[0];
}
