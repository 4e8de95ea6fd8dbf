/** A baseboard management controller. Nothing here can cut the power. */
export interface Bmc {
  /** What its meter is called. */
  readonly meter: "dcmi" | "redfish";
  chassis(): Promise<"on" | "off">;
  powerOn(): Promise<void>;
  /** Presses the power button, so that the operating system shuts down. */
  softOff(): Promise<void>;
  /** Undefined where it has no meter. */
  watts(): Promise<number | undefined>;
}
