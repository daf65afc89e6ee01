// Steps that make a primary.
import { isKubernetes } from "../../clients/connection";
import { initiateDocument } from "../../clients/mongo/configDocument";
import type { MemberPool } from "../../clients/mongo/memberPool";
import { pollUntil } from "../../clients/poll";
import type { Context } from "../../observe/context";
import { readStatus } from "../../observe/member";
import type { Observation } from "../../observe/observer";
import { STATE, viewOf } from "../../observe/replies";
import { type Observed, type SeededSet, runsBefore5 } from "../../plan/observed";
import { shortName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { type SetConfig, outranks, votersOf } from "../../shared/setConfig";
import { holdDrivers } from "./holdDrivers";

const ELECTION_TIMEOUT_MS = 12_000;
/** Short, so that an interrupted run leaves no member barred from elections for long. */
export const FREEZE_SECONDS = 15;
const CATCH_UP_SECONDS = 10;
const TAKEOVER_TIMEOUT_MS = 5000;
const WIRE_VERSION_5_0 = 13;
const QUICK_POLL_MS = 20;

const ignore = (): undefined => undefined;

/** Bars the members from elections; 0 seconds lifts the bar. */
export function freeze(pool: MemberPool, hosts: readonly string[], seconds: number): Promise<unknown> {
  return Promise.all(hosts.map((host) => pool.command(host, { replSetFreeze: seconds }).catch(ignore)));
}

/** Left alone, the set would wait out its election timeout. */
export async function elect(pool: MemberPool, host: string): Promise<boolean> {
  const hasPrimary = async (): Promise<boolean> => {
    const { ismaster, secondary, primary, me } = await pool.hello(host);
    if (secondary && primary !== me) await pool.command(host, { replSetStepUp: 1 }).catch(ignore);
    return ismaster;
  };
  return pollUntil(ELECTION_TIMEOUT_MS, () => hasPrimary().catch(() => false), QUICK_POLL_MS);
}

/** Once the members have opened the restored files. */
export async function electRestored(pool: MemberPool, { config, host }: SeededSet, timeoutMs: number): Promise<void> {
  const hasOpened = async (member: string): Promise<boolean> => {
    const { secondary, ismaster } = await pool.hello(member);
    return ismaster || secondary === true;
  };
  const voters = votersOf(config).map((member) => member.host);
  await Promise.all(voters.map((voter) => pollUntil(timeoutMs, () => hasOpened(voter).catch(() => false))));
  await elect(pool, host);
}

export async function initiateSet(
  { pool, goal, inputs }: Context,
  { survey }: Observation,
  host: string,
  config: SetConfig,
): Promise<void> {
  const { hello, loginRefused: anonymous } = survey.readings.get(host) ?? {};
  const delayField = (hello?.maxWireVersion ?? 0) >= WIRE_VERSION_5_0 ? "secondaryDelaySecs" : "slaveDelay";
  const { username, password, authSource = "admin" } = isKubernetes(inputs.connection) ? {} : (inputs.connection ?? {});
  if (anonymous && username === undefined)
    throw new Refusal(`${shortName(host)} refuses the login; give connection the members' keyfile`);

  const role = goal.role === "configsvr" && { configsvr: true };
  await pool
    .command(host, { replSetInitiate: { ...initiateDocument(goal.name, config, delayField), ...role } }, { anonymous })
    .catch((error: unknown) => {
      if (!anonymous || !/requires authentication/.test(messageOf(error))) throw error;
      throw new Refusal(
        `${shortName(host)} has no user yet, and admits a first one only from localhost; give connection the members' keyfile`,
        { cause: error },
      );
    });
  if (!anonymous) return void (await elect(pool, host));
  // An empty set has no users: MongoDB's localhost exception admits the making of the first.
  const primaryOf = async (): Promise<string | undefined> => (await pool.hello(host, { anonymous })).primary;
  await pollUntil(
    3 * ELECTION_TIMEOUT_MS,
    async () => (await pool.hello((await primaryOf()) ?? host, { anonymous })).ismaster,
  );
  const createUser = { createUser: username, pwd: password, roles: [{ role: "root", db: "admin" }] };
  await pool.command((await primaryOf()) ?? host, createUser, { db: authSource, anonymous });
}

/** A step-down holds writes until a secondary has them all, so none that was acknowledged is rolled back. */
export async function handOver(
  { pool }: Context,
  { observed }: Observation,
  host: string,
  successor: string,
): Promise<void> {
  // Otherwise the primary would learn this by its next heartbeat, with writes held meanwhile.
  await pollUntil(
    ELECTION_TIMEOUT_MS,
    async () => viewOf(await readStatus(pool, host), successor)?.state === STATE.secondary,
  );
  const electable = observed.config?.members.filter(({ priority }) => priority > 0) ?? [];
  const rivals = electable
    .map((member) => member.host)
    .filter((other) => other !== host && other !== successor && observed.processes[other]?.health === "healthy");

  await Promise.all([freeze(pool, [successor], 0), freeze(pool, rivals, FREEZE_SECONDS)]);
  try {
    if (prefersTakeover(observed, host) && (await takeOver(pool, host, successor)))
      return void (await freeze(pool, [host], FREEZE_SECONDS));
    if (runsBefore5(observed, host)) await holdDrivers(pool, host);
    await pool.command(host, { replSetStepDown: FREEZE_SECONDS, secondaryCatchUpPeriodSecs: CATCH_UP_SECONDS });
    // The primary hands off by itself, but to the first member that qualifies, which may be one that we froze.
    await elect(pool, successor);
  } finally {
    await freeze(pool, rivals, 0);
  }
}

/**
 * While a 4.4 primary waits to step down, it refuses writes, and a driver can spend its one retry on it. In a
 * takeover it stops at once, and the successor fetches its last writes before taking any, given the time.
 */
function prefersTakeover(observed: Observed, primary: string): boolean {
  return runsBefore5(observed, primary) && observed.config?.settings.catchUpTimeoutMillis === -1;
}

async function takeOver(pool: MemberPool, primary: string, successor: string): Promise<boolean> {
  const wins = async (): Promise<boolean> => {
    await holdDrivers(pool, primary);
    return pool.command(successor, { replSetStepUp: 1 }).then(Boolean, () => false);
  };
  return (await pollUntil(TAKEOVER_TIMEOUT_MS, wins, QUICK_POLL_MS)) && elect(pool, successor);
}

/**
 * A restarted member that outranks the primary takes over after an election timeout, even while DNS caches hide its
 * new address from peers and apps. It is barred until they hear it; the hand-over then lifts the bar.
 */
export async function freezeEarlyCandidates(
  pool: MemberPool,
  observed: Observed,
  hosts: readonly string[],
): Promise<void> {
  const { config, primary, workload } = observed;
  if (config === undefined || primary === undefined || workload === undefined) return;
  const early = hosts.filter(
    (host) => observed.processes[host]?.health === "syncing" && outranks(config, host, primary),
  );
  await freeze(pool, early, FREEZE_SECONDS);
}
