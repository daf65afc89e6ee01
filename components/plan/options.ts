// The rule for live options. It comes after the restarts, because a new pod starts with the declared options.
import { CACHE_SIZE, largestCacheGB } from "../shared/liveOptions";
import { shortName } from "../shared/names";
import { MEBIBYTE } from "../shared/quantity";
import { best } from "../shared/values";
import { type Blocked, type Decision, MEND_OR_REVERT, blocked, blockedBy, describeStates } from "./decision";
import { type Goal, type Observed, type Running, hostsOf, isDispensable, isHealthy, processAt } from "./observed";

/** One member at a time, so that a harmful value shows before it reaches the primary. */
export function changeOptions(observed: Running, { workload }: Goal): Decision | undefined {
  const staleAt = (host: string): readonly string[] => processAt(observed, host).pod?.staleOptions ?? [];
  const members = hostsOf(observed.config).filter((host) => workload?.hosts.includes(host));
  const stale = members.filter((host) => staleAt(host).length > 0);
  if (stale.length === 0) return undefined;
  const ailing = members.filter((host) => !isHealthy(observed, host) && !isDispensable(observed, host));
  // The options may be what harmed a member that has them already.
  const changed = ailing.filter((host) => !stale.includes(host));
  if (changed.length > 0) {
    const cause = `the options go to no further member while ${describeStates(observed, changed)}`;
    return blocked(cause, MEND_OR_REVERT, changed);
  }
  if (ailing.length > 0) return blockedBy(observed, "set the options", ailing);
  const host = best(
    stale.filter((each) => isHealthy(observed, each)),
    (each) => [each !== observed.primary],
  );
  return host === undefined ? undefined : { kind: "setOptions", host, names: staleAt(host) };
}

export function refuseOversizedCache(observed: Observed, { workload }: Goal, host: string): Blocked | undefined {
  const gigabytes = Number(workload?.options?.[CACHE_SIZE] ?? 0);
  const limit = processAt(observed, host).pod?.memoryLimit ?? Infinity;
  if (gigabytes <= largestCacheGB(limit)) return undefined;
  return blocked(
    `a cache of ${gigabytes} GB does not fit in the memory limit of ${Math.round(limit / MEBIBYTE)}Mi with which ${shortName(host)} runs`,
    `lower mongod.${CACHE_SIZE}, or declare a higher resources.limits.memory`,
  );
}
