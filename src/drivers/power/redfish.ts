import type { RedfishConfig } from "../../input/schema/host-access.js";
import { DriverError, isFailure } from "../errors.js";
import type { Bmc } from "./bmc.js";
import { at, RedfishHttp } from "./redfish-http.js";

const SYSTEMS = "/redfish/v1/Systems";
const LINK = "@odata.id";
/** A chassis links to one or both: the newer resource, and the one that it replaces. */
const METERS = [
  { resource: "EnvironmentMetrics", reading: ["PowerWatts", "Reading"] },
  { resource: "Power", reading: ["PowerControl", 0, "PowerConsumedWatts"] },
] as const;

export class RedfishBmc implements Bmc {
  readonly meter = "redfish";
  private readonly http: RedfishHttp;
  private systemPath?: string;

  constructor(config: RedfishConfig, signal?: AbortSignal) {
    this.http = new RedfishHttp(config, signal);
    const { pathname } = this.http.base;
    if (/\/systems\/[^/]/i.test(pathname)) this.systemPath = pathname;
  }

  async chassis(): Promise<"on" | "off"> {
    return this.powerOf(await this.system());
  }

  async powerOn(): Promise<void> {
    const system = await this.system();
    // Many BMCs call it an error to switch on what is on.
    if (at(system, "PowerState") !== "On") await this.reset(system, ["On", "ForceOn"]);
  }

  async softOff(): Promise<void> {
    const system = await this.system();
    // The button would switch on a host that is off.
    if (this.powerOf(system) === "on") await this.reset(system, ["GracefulShutdown", "PushPowerButton"]);
  }

  async watts(): Promise<number | undefined> {
    const chassis = await this.follow(at(await this.system(), "Links", "Chassis", 0));
    for (const { resource, reading } of METERS) {
      const watts = at(await this.follow(at(chassis, resource)), ...reading);
      if (typeof watts === "number" && watts >= 0) return watts;
    }
    return undefined;
  }

  private powerOf(system: unknown): "on" | "off" {
    const state = at(system, "PowerState");
    if (typeof state !== "string") throw this.fault("did not say whether the power is on");
    return state === "Off" ? "off" : "on";
  }

  /** Uses the first of `types` that the system allows. */
  private async reset(system: unknown, types: readonly string[]): Promise<void> {
    const action = at(system, "Actions", "#ComputerSystem.Reset");
    const [target, allowed] = [at(action, "target"), at(action, "ResetType@Redfish.AllowableValues")];
    const type = types.find((each) => !Array.isArray(allowed) || allowed.includes(each));
    if (typeof target !== "string" || !type) {
      throw new DriverError("unsupported", `the BMC ${this.http.base.host} offers no ${types.join(" or ")} reset`);
    }
    await this.http.request(target, { ResetType: type });
  }

  private async system(): Promise<unknown> {
    this.systemPath ??= await this.findOnlySystem();
    return this.http.request(this.systemPath);
  }

  private async findOnlySystem(): Promise<string> {
    const members = at(await this.http.request(SYSTEMS), "Members");
    const paths = (Array.isArray(members) ? members : []).map((member) => at(member, LINK));
    if (paths.length > 1)
      throw this.fault(`manages ${paths.length} systems, so its url must name one, such as ${String(paths[0])}`);
    if (typeof paths[0] !== "string") throw this.fault("lists no system");
    return paths[0];
  }

  /** Undefined where there is no such link, or nothing behind it. */
  private async follow(link: unknown): Promise<unknown> {
    const path = at(link, LINK);
    if (typeof path !== "string") return undefined;
    return this.http.request(path).catch((error: unknown) => {
      if (!isFailure(error, "unsupported")) throw error;
    });
  }

  private fault(clause: string): DriverError {
    return new DriverError("bad-answer", `the BMC ${this.http.base.host} ${clause}`);
  }
}
