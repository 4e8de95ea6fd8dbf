import { exchangeColumns } from "../master/columns.js";
import type { Highs } from "../master/highs.js";
import { solveIntegerMaster } from "../master/integer-master.js";
import type { Search } from "../search.js";
import { convergeMaster, withPaperMaster } from "./paper-master.js";

/** The paper's RMIPH (section 3.7.1): the converged master's columns, solved again in whole hosts. */
export function solveRestrictedMaster(search: Search, highs: Highs): void {
  const { deadline } = search;
  withPaperMaster(search, highs, (master) => {
    search.raiseBound(convergeMaster(master, deadline).bound);
    if (search.isOver()) return;
    // The integer program's own bound holds only for these columns, so it is not used.
    solveIntegerMaster(
      master,
      master.patterns,
      { deadline, onPlacement: (hosts) => search.offer(hosts) },
      exchangeColumns(search.instance),
    );
  });
}
