export type DecimalMark = "point" | "comma";
export type DateOrder = "dmy" | "mdy";

export interface TraceOptions {
  /**
   * The VMs that the columns are for. A heading may then differ in letter case or be a Prometheus series. A column
   * for no VM is ignored, unless a VM has no column: then it is probably misspelt, and an error.
   */
  readonly vms?: readonly string[];
  /** Settles whether 1,234 is a fraction or a thousand. */
  readonly decimal?: DecimalMark;
  /** Settles whether 01/02/2024 is in February or in January. */
  readonly dateOrder?: DateOrder;
}
