// Reads the collection, takes the first step of its plan, and reads again. So it continues whatever an earlier update
// or an election has left, a running build included.
import { setTimeout as sleep } from "node:timers/promises";
import type { Document, MongoServerError } from "mongodb";
import { onDataMembers } from "../../../clients/mongo/dataMembers";
import { type MemberPool, isMongos, serverCode } from "../../../clients/mongo/memberPool";
import { TO_READ, TO_WRITE, WRITE_CONCERN_FAILED, isRetryable, onPrimary } from "../../../clients/mongo/retry";
import { pollUntil } from "../../../clients/poll";
import { shortNames, splitNamespace } from "../../../shared/names";
import { Refusal, describeProblem, messageOf } from "../../../shared/problem";
import { type Goal, planCollection } from "../plan/plan";
import type { Step } from "../plan/step";
import { observe, readIndexes, readVersion } from "./catalog";
import { readProgress } from "./progress";

export interface Times {
  readonly lookEveryMs: number;
  readonly reportEveryMs: number;
  /** How long a build may wait for a member that does not answer. */
  readonly stallMs: number;
}

export const TIMES: Times = { lookEveryMs: 1000, reportEveryMs: 10_000, stallMs: 60_000 };

/** A build takes as long as it takes. `maxTimeMS` would abort it, so the watcher decides when to stop waiting. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;
const LEAST_CATCH_UP_MS = 5000;
const MAX_INTERRUPTIONS = 10;
const DUPLICATE_CODES = [11_000, 359];
const INDEX_CONFLICTS = [85, 86];
const BUILD_IN_PROGRESS = [12_586, 12_587];
const AGAIN = "then run pulumi up again";

export interface Job {
  readonly pool: MemberPool;
  readonly hosts: readonly string[];
  readonly goal: Goal;
  /** Throws unless this update is still the set's only writer. */
  readonly confirm: () => Promise<void>;
  readonly report: (line: string) => void;
  readonly times: Times;
}

export async function applyCollection(job: Job): Promise<void> {
  const { pool, hosts, goal, confirm, report } = job;
  const started = Date.now();
  const taken: Step[] = [];
  for (let interruptions = 0; ;) {
    const { primary, step } = await onPrimary(pool, hosts, TO_WRITE, async (primary) => {
      const plan = planCollection(goal, await observe(pool, primary, goal, await readVersion(pool, primary)));
      if (plan.problems.length > 0) throw new Refusal(plan.problems.map(describeProblem).join("\n"));
      return { primary, step: plan.steps[0] };
    });
    if (step === undefined) break;
    if (step.kind !== "await" && taken.some(({ text, index }) => text === step.text && index === step.index))
      throw new Refusal(
        `"${step.text}" was done, and yet ${step.cause ?? "it is due again"}; is something else changing it?`,
      );
    await confirm();
    report(step.text);
    try {
      await take(job, primary, step);
      taken.push(step);
    } catch (error) {
      const isInterrupted = isRetryable(error) && serverCode(error) !== WRITE_CONCERN_FAILED;
      if (!isInterrupted || ++interruptions > MAX_INTERRUPTIONS) throw failureOf(step, error);
      report("the primary has changed or does not answer; looking again");
      await sleep(job.times.lookEveryMs);
    }
  }
  if (taken.some(({ kind }) => kind === "build" || kind === "await"))
    await awaitSecondaries(job, Math.max(LEAST_CATCH_UP_MS, Date.now() - started));
}

async function take(job: Job, primary: string, step: Step): Promise<void> {
  const { pool, goal, times } = job;
  const db = step.kind === "shard" ? "admin" : splitNamespace(goal.namespace).db;
  const hello = await pool.hello(primary);
  if (goal.spec.shardKey !== undefined && !isMongos(hello))
    throw new Refusal("shardKey: only a cluster can shard a collection; give its routers as hosts, or take it out");
  const isReplicated = hello.setName !== undefined || isMongos(hello);
  const send = (command: Document): Promise<unknown> => {
    // The default quorum is every voter, and waits for ever for one that is down.
    const quorum = "createIndexes" in command && isReplicated && { commitQuorum: "majority" };
    const writeConcern = { w: "majority", wtimeout: times.stallMs };
    return pool.command(primary, { ...command, ...quorum, writeConcern }, { db, timeoutMs: NO_TIMEOUT_MS });
  };
  const ended = new AbortController();
  const work = async (): Promise<void> => {
    if (step.trial !== undefined) await send(step.trial).catch(expectConflict);
    for (const command of step.commands) await send(command);
    const isUnfinished = async (): Promise<boolean> =>
      (await readIndexes(pool, primary, goal.namespace)).some(({ name, build }) => name === step.index && build);
    while (step.kind === "await" && (await isUnfinished())) await sleep(times.lookEveryMs, 0, ended);
  };
  try {
    await Promise.race([work(), watch(job, primary, step, ended.signal)]);
  } catch (error) {
    if (step.undo !== undefined && serverCode(error) !== undefined && !isRetryable(error)) await send(step.undo);
    throw error;
  } finally {
    ended.abort();
  }
}

/** MongoDB checks a definition before it looks for an index in the way. A second text index has no code of its own. */
function expectConflict(error: unknown): void {
  if (INDEX_CONFLICTS.includes(serverCode(error) ?? 0) || /(only|exactly) one text index/.test(messageOf(error)))
    return;
  if (isRetryable(error)) throw error;
  throw new Refusal(`it was kept, because MongoDB refuses the index that replaces it: ${messageOf(error)}`, {
    cause: error,
  });
}

/** Shows a build's progress, and throws when there is no point in waiting for this primary's answer. */
async function watch(job: Job, primary: string, step: Step, signal: AbortSignal): Promise<never> {
  const { pool, goal, confirm, report, times } = job;
  let last = { mark: "", since: Date.now() };
  let reportedAt = 0;
  for (;;) {
    await sleep(times.lookEveryMs, 0, { signal });
    await confirm().catch((error: unknown) => {
      throw new Refusal(messageOf(error), { cause: error });
    });
    if (!(await pool.hello(primary)).ismaster) throw new Error("the primary has changed");
    if (step.index === undefined || (step.kind !== "build" && step.kind !== "await")) continue;
    const { text, mark, mayAwaitQuorum, away } = await readProgress(pool, primary, goal.namespace, step.index);
    signal.throwIfAborted();
    if (text !== "" && Date.now() - reportedAt >= times.reportEveryMs) {
      report(`index ${step.index}: ${text}`);
      reportedAt = Date.now();
    }
    const isHeldUp = mayAwaitQuorum && away.length > 0;
    if (!isHeldUp || mark !== last.mark) last = { mark, since: Date.now() };
    if (isHeldUp && step.kind === "await") await lowerQuorum(job, primary, step.index);
    if (Date.now() - last.since > times.stallMs)
      throw new Refusal(`the build goes on, but it waits for ${shortNames(away)}; bring that back, ${AGAIN}`);
  }
}

/** Somebody else's build of a declared index may wait for every voter. */
async function lowerQuorum({ pool, goal }: Job, primary: string, name: string): Promise<void> {
  const { db, collection } = splitNamespace(goal.namespace);
  const indexes = await readIndexes(pool, primary, goal.namespace);
  const build = indexes.find((index) => index.name === name)?.build;
  const indexNames = indexes.filter((index) => build !== undefined && index.build === build).map((index) => index.name);
  const command = { setIndexCommitQuorum: collection, indexNames, commitQuorum: "majority" };
  // The build may just have ended. If it still waits, the watcher says so.
  await pool.command(primary, command, { db }).catch(() => undefined);
}

/** A majority has the indexes by now. An index filter that follows can be set only on the members that have them. */
async function awaitSecondaries({ pool, hosts, goal, report }: Job, milliseconds: number): Promise<void> {
  const names = Object.keys(goal.spec.indexes ?? {});
  let behind: string[] = [];
  await pollUntil(milliseconds, async () => {
    const { done } = await onDataMembers(pool, hosts, TO_READ, async (host) => {
      const hello: Document = await pool.hello(host);
      if (hello.slaveDelay || hello.secondaryDelaySecs || hello.buildIndexes === false) return true;
      const indexes = await readIndexes(pool, host, goal.namespace);
      return names.every((name) => indexes.some((index) => index.name === name && index.build === undefined));
    });
    behind = done.filter(({ result }) => !result).map(({ host }) => host);
    return behind.length === 0;
  });
  if (behind.length > 0) report(`the indexes are ready on a majority, and not yet on ${shortNames(behind)}`);
}

/** The server's message about a failed build quotes the document on which it failed. */
function failureOf(step: Step, error: unknown): Refusal {
  const code = serverCode(error) ?? 0;
  const explain = (): string => {
    if (code === WRITE_CONCERN_FAILED) return `it has not reached a majority of members; bring them back, ${AGAIN}`;
    if (DUPLICATE_CODES.includes(code)) return "there are duplicates; `pulumi preview` gives a query that finds them";
    if (BUILD_IN_PROGRESS.includes(code))
      return `another index of the collection is being built; wait for that, ${AGAIN}`;
    return /^Index build (failed|aborted)|_id: /.test(messageOf(error))
      ? `the build failed with ${(error as MongoServerError).codeName ?? "an error"} (${code}); the primary's log has the cause`
      : messageOf(error);
  };
  return new Refusal(`${step.text}: ${explain()}`, { cause: error });
}
