// What runs for as long as backups are on: it saves the slices, unlocks the member after a killed backup, and says how
// old the newest backup and slice are.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { ConfigDocument } from "../../../clients/mongo/configDocument";
import { TO_WRITE } from "../../../clients/mongo/retry";
import { Refusal, messageOf } from "../../../shared/problem";
import { goodBackups, newestSlice } from "../catalog";
import { listStorage } from "../formats";
import { LiveSet, type TimedRecords, readRecords } from "../records";
import type { Emit, Task } from "../task";
import { isMarked } from "./claim";
import { releaseAbandoned } from "./lock";
import { connect, idOf } from "./members";
import { copyRestores } from "./restoreRecord";
import { Slicer } from "./slicer";
import { Store } from "./store";
import { serveVolume } from "./volumeServer";

const LOOK_EVERY_MS = 1000;
const RETRY_MS = 3000;
const ANSWER = { timeoutMs: 5000 };
const NO_WAIT = { electionMs: 0, silenceMs: 0 };

interface Look extends TimedRecords {
  readonly config: ConfigDocument;
  /** The members with data, the primary first. */
  readonly hosts: readonly string[];
  readonly isFromPrimary: boolean;
}

/** Any member will do where there is no primary: committed writes are worth saving most when the majority is lost. */
async function look(set: LiveSet): Promise<Look> {
  const read = (host: string): Promise<Omit<Look, "hosts" | "isFromPrimary">> =>
    set.pool.withClient(
      host,
      "admin",
      async (client) => ({
        ...(await readRecords(client.db("admin"))),
        config: ((await client.db("admin").command({ replSetGetConfig: 1 })) as Pick<Look, "config">).config,
      }),
      ANSWER,
    );
  const primary = await set.pool.primary(set.hosts).catch(() => undefined);
  const seen = await Promise.any((primary === undefined ? set.hosts : [primary]).map(read));
  const members = seen.config.members.filter(({ arbiterOnly }) => !arbiterOnly).map(({ host }) => host);
  return {
    ...seen,
    isFromPrimary: primary !== undefined,
    hosts: [...new Set([...(primary === undefined ? [] : [primary]), ...members])],
  };
}

class Follower {
  private open?: { readonly store: Store; readonly slicer: Slicer; readonly revision?: string };
  private last = { at: 0, reason: "" };
  private latest?: Look;
  private readonly set: LiveSet;

  constructor(
    private readonly task: Task<"follow">,
    private readonly emit: Emit,
  ) {
    this.set = new LiveSet(connect(task).pool, task.hosts, NO_WAIT);
  }

  /** Apart from the slices, so that storage that hangs keeps no member locked. */
  async watch(): Promise<never> {
    for (let primarySeenAt = Date.now(); ; await sleep(LOOK_EVERY_MS)) {
      try {
        this.latest = await look(this.set);
        // An update adds and removes members before it tells this pod.
        this.set.hosts = [...new Set([...this.latest.hosts, ...this.task.hosts])];
        if (this.latest.isFromPrimary) primarySeenAt = Date.now();
        // Another member's copy of the heartbeat may be old, above all the locked one's. But a backup that has found no
        // primary for this long has given up.
        if (this.latest.isFromPrimary || Date.now() - primarySeenAt > TO_WRITE.electionMs)
          await releaseAbandoned(this.set, this.latest);
      } catch (error) {
        this.emit({ note: `the set cannot be reached: ${messageOf(error)}` });
        await sleep(RETRY_MS);
      }
    }
  }

  async slice(): Promise<never> {
    for (; ; await sleep(100)) {
      if (this.latest === undefined) continue;
      const { request, backups, config } = this.latest;
      // A member may leave after any change of the config, and take the only copy of older entries along.
      const reason = JSON.stringify([request, backups?.revision, config.version]);
      if (reason === this.last.reason && Date.now() - this.last.at < 1000 * (this.task.sliceSeconds ?? Infinity))
        continue;
      const startedAt = Date.now();
      try {
        await this.saveSlice(this.latest);
        this.last = { at: startedAt, reason };
      } catch (error) {
        await this.fail(messageOf(error));
      }
    }
  }

  get metrics(): string {
    const backup = goodBackups({ backups: this.latest?.backups?.list ?? [] }).at(-1)?.lastWrite.t;
    const slice = newestSlice(this.latest?.slices?.list ?? [])?.end.t;
    return Object.entries({ backup, slice })
      .filter(([, second]) => second !== undefined)
      .map(([kind, second]) => `mongodb_newest_${kind}_timestamp_seconds ${second}\n`)
      .join("");
  }

  private async saveSlice({ backups, config, hosts }: Look): Promise<void> {
    const isOn = this.task.sliceSeconds !== undefined;
    if (this.open?.revision !== backups?.revision) await this.close();
    this.open ??= await this.openStorage(idOf(config), backups?.revision);
    const { slicer } = this.open;
    // Without this entry, the slices of an idle set would end up to ten seconds ago.
    if (isOn) await this.set.mark("a slice ends").catch(() => undefined);
    const isStranded = isOn && !(await slicer.save(hosts));
    await this.set.write("slices", { list: slicer.slices, isOn, isStranded }).catch(() => undefined);
  }

  private async openStorage(setId: string, revision?: string): Promise<NonNullable<Follower["open"]>> {
    const store = await Store.open(this.task);
    try {
      if (!(await isMarked(store, setId)))
        throw new Refusal("the storage lacks the set's mark; run replset backup now");
      // The next backup does this too, and slices are worth saving when there is no primary to ask.
      await copyRestores(store, this.set).catch(() => undefined);
      return { store, revision, slicer: new Slicer(store, this.set, await listStorage(store)) };
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private async close(): Promise<void> {
    await this.open?.store.close();
    this.open = undefined;
  }

  /** The next attempt reads the keys and the storage afresh. */
  private async fail(error: string): Promise<void> {
    this.emit({ note: `no slice was saved: ${error}` });
    const list = this.open?.slicer.slices ?? this.latest?.slices?.list ?? [];
    await this.set.write("slices", { list, isOn: this.task.sliceSeconds !== undefined, error }).catch(() => undefined);
    await this.close();
    await sleep(RETRY_MS);
  }
}

export function follow(task: Task<"follow">, emit: Emit): Promise<never> {
  const follower = new Follower(task, emit);
  createServer((_, response) =>
    response.setHeader("Content-Type", "text/plain; version=0.0.4").end(follower.metrics),
  ).listen(task.places.metricsPort, task.places.listenOn || undefined);
  return Promise.race([follower.watch(), follower.slice(), ...(task.storage.claimName ? [serveVolume(task)] : [])]);
}
