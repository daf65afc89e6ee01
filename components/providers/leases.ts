import { Leases } from "../converge/leases";
import { exitWithEngine } from "./engine";

const said = new Set<string>();

exitWithEngine();

/** Shared by all providers of this process. */
export const leases = new Leases("pulumi", (line) => {
  if (!said.has(line)) console.log(line);
  said.add(line);
});
