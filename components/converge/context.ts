import { setTimeout as sleep } from "node:timers/promises";
import type { KubernetesApi } from "../connect/kubernetesApi";
import type { MemberPool } from "../connect/memberPool";
import type { Goal } from "../plan/world";
import type { SetName } from "../spec/names";
import type { ConfigInputs, WorkloadInputs } from "./goal";
import type { Lease } from "./lease";
import type { Material } from "./security/material";

export interface Cluster {
  readonly api: KubernetesApi;
  readonly set: SetName;
  readonly workload: WorkloadInputs;
  readonly material: Material;
}

/** The little that a run cannot read from the set itself. */
export interface Memory {
  /** Of the set that this stack made or adopted. */
  replicaSetId?: string;
  /** Its members when it was last seen. */
  hosts?: readonly string[];
  /** Hosts outside Kubernetes that were removed and must come back empty. */
  resync?: readonly string[];
}

/** What observing and acting share for the length of one run. */
export interface Context {
  readonly inputs: ConfigInputs;
  readonly goal: Goal;
  readonly pool: MemberPool;
  readonly cluster?: Cluster;
  readonly memory: Memory;
  /** Absent for a look at the set, and where there is no Kubernetes. */
  readonly lease?: Lease;
  /** Pulumi is creating the ReplicaSetConfig. If the set already has one, the user gave `--replace`. */
  readonly isCreating?: boolean;
}

export const POLL_MS = 200;

/** Whether `isDone` came true in time. A step that runs out of time is simply decided on again. */
export async function pollUntil(
  milliseconds: number,
  isDone: () => Promise<boolean>,
  intervalMs = POLL_MS,
): Promise<boolean> {
  const deadline = Date.now() + milliseconds;
  while (!(await isDone())) {
    if (Date.now() > deadline) return false;
    await sleep(intervalMs);
  }
  return true;
}
