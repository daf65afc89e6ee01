import type { Connection } from "../../clients/connection";

/** The running set that a feature's resource lives in. */
export interface Target {
  /** Members as `host:port`. The rest are found through any one of them. */
  readonly hosts: readonly string[];
  /** Absent where the set has no access control. */
  readonly connection?: Connection;
}
