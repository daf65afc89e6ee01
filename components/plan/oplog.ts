// The rules for the size of the oplog.
import type { OplogSettings } from "../shared/oplog";
import { same } from "../shared/values";
import { type Goal, type Running, isHealthy, processAt } from "./observed";
import type { Step } from "./steps";

function meets(actual: OplogSettings, wanted: OplogSettings): boolean {
  return (
    (wanted.sizeMB === undefined || actual.sizeMB === wanted.sizeMB) &&
    (actual.minRetentionHours ?? 0) === (wanted.minRetentionHours ?? 0)
  );
}

export function resizeOplogs(observed: Running, { workload }: Goal): Step | undefined {
  if (workload === undefined) return undefined;
  const { oplog } = workload;
  const hosts = workload.hosts.filter(
    (host) => isHealthy(observed, host) && !meets(processAt(observed, host).oplog ?? oplog, oplog),
  );
  return hosts.length > 0 || !same(observed.workload?.oplog, oplog) ? { kind: "resizeOplog", hosts, oplog } : undefined;
}

/** Resizes only if the declared oplog is larger, or keeps entries longer, than that of a member or of a new member. */
export function growOplogs(observed: Running, goal: Goal): Step | undefined {
  if (goal.workload === undefined) return undefined;
  const wanted = goal.workload.oplog;
  const isShort = ({ sizeMB = Infinity, minRetentionHours = 0 }: OplogSettings = wanted): boolean =>
    sizeMB < (wanted.sizeMB ?? 0) || minRetentionHours < (wanted.minRetentionHours ?? 0);
  const grows =
    isShort(observed.workload?.oplog) ||
    goal.workload.hosts.some((host) => isHealthy(observed, host) && isShort(processAt(observed, host).oplog));
  return grows ? resizeOplogs(observed, goal) : undefined;
}
