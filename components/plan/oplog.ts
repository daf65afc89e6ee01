import { type Goal, type Oplog, type Running, isHealthy, processAt } from "./world";

/** The declared oplog is larger, or keeps its entries longer, than that of a member or of a member that starts now. */
export function oplogGrows(world: Running, goal: Goal): boolean {
  if (goal.workload === undefined) return false;
  const wanted = goal.workload.oplog;
  const isShort = ({ sizeMB = Infinity, minRetentionHours = 0 }: Oplog = wanted): boolean =>
    sizeMB < (wanted.sizeMB ?? 0) || minRetentionHours < (wanted.minRetentionHours ?? 0);
  return (
    isShort(world.workload?.oplog) ||
    goal.workload.hosts.some((host) => isHealthy(world, host) && isShort(processAt(world, host).oplog))
  );
}
