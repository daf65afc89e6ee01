// The pause between two looks. While members are on their way up, little else can change the next decision. So the loop
// waits for the next sign of one of them, which costs much less than a look, and goes on as soon as there is one.
import { setTimeout as sleep } from "node:timers/promises";
import type { Kube } from "../clients/kubernetes/api";
import { watchPod } from "../clients/kubernetes/watch";
import { POLL_MS, type Watch, awaitEvent } from "../clients/poll";
import { hostsOf, isRunning, processAt } from "../plan/observed";
import { shortName } from "../shared/names";
import type { Context } from "./context";
import { judge } from "./health";
import { isRunning as containerRuns } from "./kubernetes/podState";
import { type Reading, readStatus } from "./member";
import type { Observation } from "./observer";
import type { Survey } from "./survey";

/** A fault elsewhere in the set goes unseen for no longer than this. */
const LONGEST_PAUSE_MS = { starting: 5000, syncing: 2000 };

const isUp = (pod: Kube.V1Pod | undefined): boolean =>
  containerRuns(pod) && pod?.metadata?.deletionTimestamp === undefined;

/** For what neither Kubernetes nor mongod announces. */
function polling(intervalMs: number, hasHappened: () => Promise<boolean>): Watch {
  return async (signal) => {
    do await sleep(intervalMs, undefined, { signal });
    while (!(await hasHappened()));
  };
}

/** The same survey with each member's status read again, which tells whom it has heard and how far it has come. */
async function withNewStatuses({ pool }: Context, survey: Survey): Promise<Survey> {
  const again = async ([host, reading]: [string, Reading]): Promise<[string, Reading]> => [
    host,
    reading.status ? { ...reading, status: await readStatus(pool, host), statusAt: Date.now() } : reading,
  ];
  return { ...survey, readings: new Map(await Promise.all([...survey.readings].map(again))) };
}

/** In the order in which a member comes up. Undefined where only a whole look can tell. */
function nextSignOf(context: Context, observation: Observation, host: string, pauseMs: number): Watch | undefined {
  const { cluster, pool } = context;
  const { observed, survey, cluster: view } = observation;
  const { health, pod } = processAt(observed, host);
  const { hello, config } = survey.readings.get(host) ?? {};
  const isMember = isRunning(observed) && hostsOf(observed.config).includes(host);
  if (health !== "starting" && health !== "syncing") return undefined;

  const listens = polling(POLL_MS, () => pool.hello(host).then(Boolean, () => false));
  if (cluster && pod && !isUp(view?.pod(host))) {
    return async (signal) => {
      await watchPod(cluster.api, { namespace: cluster.set.namespace, name: shortName(host) }, isUp, signal);
      if (isMember) await listens(signal);
    };
  }
  if (!isMember || pod?.waitsEmpty) return undefined;
  if (hello === undefined) return listens;
  if (!hello.secondary && !hello.arbiterOnly && !hello.ismaster)
    return () => pool.nextHello(host, hello, LONGEST_PAUSE_MS.syncing);
  if (config?.version !== observation.document?.version) return undefined;
  return polling(
    POLL_MS + (pauseMs - POLL_MS) / 2,
    async () => judge(host, await withNewStatuses(context, survey)).health !== health,
  );
}

/** `awaited` are the members that the loop waits for. Unless each can give a sign, the pause lasts `pauseMs` at most. */
export async function awaitComeback(
  context: Context,
  observation: Observation,
  awaited: readonly string[],
  pauseMs: number,
): Promise<void> {
  const { observed } = observation;
  const signs = awaited.flatMap((host) => nextSignOf(context, observation, host, pauseMs) ?? []);
  // An election and a commit come with no sign of these members.
  const isSteady = observed.config === undefined || (isRunning(observed) && observed.committed);
  const isCovered = isSteady && signs.length > 0 && signs.length === awaited.length;
  const stage = awaited.every((host) => processAt(observed, host).health === "starting") ? "starting" : "syncing";
  await awaitEvent(signs, isCovered ? LONGEST_PAUSE_MS[stage] : pauseMs, pauseMs);
}
