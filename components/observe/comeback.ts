// The pause between two looks. While a member restarts, little else can change the next decision, so one cheap question
// about that member takes the place of many whole looks, and the loop goes on as soon as the answer changes.
import { setTimeout as sleep } from "node:timers/promises";
import type { Kube } from "../clients/kubernetes/api";
import { podPath } from "../clients/kubernetes/paths";
import { within } from "../clients/mongo/memberPool";
import { POLL_MS, pollUntil } from "../clients/poll";
import { hostsOf, isRunning, processAt } from "../plan/observed";
import type { Context } from "./context";
import { isRunning as containerRuns } from "./kubernetes/podState";
import type { Observation } from "./observer";

/** A fault elsewhere in the set goes unseen for no longer than this. */
const LONGEST_PAUSE_MS = 2000;

/** Whether the member has come further than it was. Undefined unless it is a restarting member of a running set. */
function probeOf(
  { cluster, pool }: Context,
  { observed, cluster: view }: Observation,
  host: string,
): (() => Promise<boolean>) | undefined {
  const { health, pod } = processAt(observed, host);
  const isMember = isRunning(observed) && hostsOf(observed.config).includes(host);
  if (!cluster || !view || !isMember || health !== "starting" || pod === undefined || pod.waitsEmpty) return undefined;
  if (!view.cannotAnswer(host)) return () => pool.hello(host).then(() => true);
  return async () => {
    const now = await cluster.api.get<Kube.V1Pod>(podPath(cluster, host));
    return containerRuns(now) && now?.metadata?.deletionTimestamp === undefined;
  };
}

/** `hosts` are those that the loop waits for. Where there is no probe for them, the pause lasts `otherwiseMs`. */
export async function awaitComeback(
  context: Context,
  observation: Observation,
  [host, ...others]: readonly string[],
  otherwiseMs: number,
): Promise<void> {
  const probe = host !== undefined && others.length === 0 ? probeOf(context, observation, host) : undefined;
  if (probe === undefined) return sleep(otherwiseMs);
  await sleep(POLL_MS);
  // The next look reports any failure.
  await pollUntil(LONGEST_PAUSE_MS - POLL_MS, () => within(LONGEST_PAUSE_MS, probe()).catch(() => false));
}
