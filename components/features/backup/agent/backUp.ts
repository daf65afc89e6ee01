// Takes one backup: the backup member's files as they are under `fsyncLock`, and then the manifest that makes them count.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { serverCode } from "../../../clients/mongo/memberPool";
import { retrying } from "../../../clients/mongo/retry";
import { pollUntil } from "../../../clients/poll";
import { layoutOf } from "../../../schema/mongod/dataOptions";
import { shortName } from "../../../shared/names";
import { Refusal, messageOf } from "../../../shared/problem";
import { same } from "../../../shared/values";
import { type Catalog, type Position, comparePositions } from "../catalog";
import { listStorage } from "../formats";
import { FORMAT, type Manifest, backupOf, manifestFile } from "../layout";
import type { LiveSet } from "../records";
import type { Emit, Results, Task } from "../task";
import { claim } from "./claim";
import { cleanUp } from "./cleanUp";
import { largestOf, lockedFilesIn, uploadFiles } from "./copy";
import { headroomAfter } from "./headroom";
import { hasUnsafeBuild } from "./indexBuilds";
import { amend, beginRun, heartbeat, isLocked, unlock } from "./lock";
import { connect, idOf, readConfig } from "./members";
import { hasCommitted, lastPosition } from "./oplog";
import { type Store, withStore } from "./store";

const HEARTBEAT_MS = 3000;
const LOOK_EVERY_MS = 1000;
/** A moment without an answer must not cost a copy of hours. */
const PATIENCE = { electionMs: 30_000, silenceMs: 30_000 };
const READY_MS = 300_000;
/** A member that has just synced has no stable checkpoint yet. */
const COMMAND_FAILED = 125;

/** Until the member has this moment's writes, and has granted the lock. */
async function lockWhenCurrent(set: LiveSet, member: string, signal: AbortSignal): Promise<void> {
  const now = await set.mark("a backup begins");
  let trouble = "it has not caught up";
  const isCurrent = async (): Promise<boolean> =>
    (await set.pool.hello(member)).secondary === true &&
    comparePositions(await set.pool.withClient(member, "local.oplog.rs", lastPosition), now) >= 0;
  const takesLock = async (): Promise<boolean> => {
    signal.throwIfAborted();
    if (!(await isCurrent().catch((error: unknown) => void (trouble = messageOf(error))))) return false;
    return set.pool.command(member, { fsync: 1, lock: true }, { timeoutMs: READY_MS }).then(Boolean, (error) => {
      if (serverCode(error) !== COMMAND_FAILED) throw error;
      trouble = messageOf(error);
      return false;
    });
  };
  const isReady = async (): Promise<boolean> => {
    if (!(await takesLock())) return false;
    if (!(await set.pool.withClient(member, "config.system.indexBuilds", hasUnsafeBuild))) return true;
    trouble = "an index is being built, and before MongoDB 7.0 such a copy may not restore";
    await unlock(set, member).then(() => sleep(LOOK_EVERY_MS));
    return false;
  };
  if (!(await pollUntil(READY_MS, isReady)))
    throw new Refusal(`the backup member ${shortName(member)} is not ready: ${trouble}; run \`replset doctor\``);
}

/** A copy that ends in a write which the set then rolls back would hold a state that never was. */
async function requireCommitted(set: LiveSet, lastWrite: Position): Promise<void> {
  let isCommitted: boolean | undefined;
  const isKnown = async (): Promise<boolean> =>
    (isCommitted = await set.admin(({ client }) => hasCommitted(client, lastWrite))) !== undefined;
  await pollUntil(60_000, isKnown);
  if (!isCommitted) throw new Refusal("no majority has committed the last write of the backup member; try again");
}

type Facts = Pick<Manifest, "version" | "featureCompatibility" | "layout">;

async function describeMember({ pool }: LiveSet, member: string): Promise<Facts> {
  const ask = <Reply>(command: object): Promise<Reply> => pool.command<Reply>(member, command);
  const { featureCompatibilityVersion } = await ask<{ featureCompatibilityVersion: { version: string } }>({
    getParameter: 1,
    featureCompatibilityVersion: 1,
  });
  return {
    version: (await ask<{ version: string }>({ buildInfo: 1 })).version.replace(/-.*/, ""),
    featureCompatibility: featureCompatibilityVersion.version,
    layout: layoutOf((await ask<{ parsed: Record<string, unknown> }>({ getCmdLineOpts: 1 })).parsed),
  };
}

/** It stays the same for as long as one process holds the lock. A restart clears the lock. */
async function lockedState(
  set: LiveSet,
  member: string,
): Promise<{ process: string; isLocked: boolean; lastWrite: Position }> {
  return {
    process: String((await set.pool.hello(member)).topologyVersion?.processId),
    isLocked: await isLocked(set, member),
    lastWrite: await set.pool.withClient(member, "local.oplog.rs", lastPosition),
  };
}

async function copyLocked(
  set: LiveSet,
  task: Task<"backUp">,
  name: string,
  abort: AbortController,
  emit: Emit,
): Promise<Facts & Pick<Manifest, "files" | "lastWrite">> {
  const { member, places } = task;
  const locked = await lockedState(set, member);
  const facts = await describeMember(set, member);
  await requireCommitted(set, locked.lastWrite);
  const found = await lockedFilesIn(places.data);
  const requireStillLocked = async (): Promise<void> => {
    const now = await retrying(PATIENCE, () => lockedState(set, member)).catch(() => undefined);
    if (!now?.isLocked || !same(now, locked))
      throw new Refusal(
        `${shortName(member)} restarted, was unlocked or did not answer during the copy, so the copy is discarded`,
      );
  };

  const requireHeadroom = await headroomAfter(set, locked.lastWrite);
  let isCopying = true;
  const watch = async (): Promise<void> => {
    for (; isCopying; await sleep(LOOK_EVERY_MS)) await requireStillLocked().then(requireHeadroom);
  };
  watch().catch((error: unknown) => isCopying && abort.abort(error));
  const upload = (store: Store): Promise<Manifest["files"]> =>
    uploadFiles(store, name, places.data, found, { signal: abort.signal, emit });
  try {
    return { ...facts, lastWrite: locked.lastWrite, files: await withStore(task, upload, largestOf(found)) };
  } finally {
    isCopying = false;
    // This comes before any failure of the upload, which a restart may have caused.
    await requireStillLocked();
  }
}

async function takeBackup(
  store: Store,
  set: LiveSet,
  task: Task<"backUp">,
  name: string,
  abort: AbortController,
  emit: Emit,
): Promise<Results["backUp"]> {
  const config = await readConfig(set);
  await claim(store, set, task);
  emit({ progress: { stage: `waiting for ${shortName(task.member)}` } });
  await lockWhenCurrent(set, task.member, abort.signal);
  const copy = await copyLocked(set, task, name, abort, emit).finally(() =>
    // Where this fails, the record still says that the member may be locked, and the agent of the slices unlocks it.
    unlock(set, task.member)
      .then(() => amend(set, name, { mayHoldLock: false }))
      .catch(() => undefined),
  );
  const manifest: Manifest = { format: FORMAT, replicaSetName: config._id, replicaSetId: idOf(config), ...copy };
  await heartbeat(set, name);
  await store.write(manifestFile(name), JSON.stringify(manifest, undefined, 1));

  const catalog = await listStorage(store);
  const record = (list: Catalog["backups"]): Promise<void> => set.write("backups", { list, revision: randomUUID() });
  await record(catalog.backups);
  if (task.keepSeconds !== undefined)
    await record(await cleanUp(store, catalog, Date.parse(name) / 1000 - task.keepSeconds, emit));
  return { backup: backupOf(name, manifest) };
}

export async function backUp(task: Task<"backUp">, emit: Emit): Promise<Results["backUp"]> {
  const set = connect(task);
  const name = await beginRun(set, task.member, emit);
  const abort = new AbortController();
  process.removeAllListeners("SIGTERM").once("SIGTERM", () => abort.abort(new Refusal("its pod was stopped")));
  const beat = async (): Promise<never> => {
    for (;;) await sleep(HEARTBEAT_MS, undefined, { signal: abort.signal }).then(() => heartbeat(set, name));
  };
  beat().catch((error: unknown) => abort.abort(error));
  try {
    const result = await withStore(task, (store) => takeBackup(store, set, task, name, abort, emit));
    await amend(set, name, { status: "done" });
    return result;
  } catch (error) {
    await amend(set, name, { status: "error", error: messageOf(error) }, { status: "running" }).catch(() => undefined);
    throw error;
  }
}
