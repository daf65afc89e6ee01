// Saves the oplog in slices. Each slice is read from one member, and begins with the last entry of the slice before it.
// So a slice proves that it continues the same history, whichever member it comes from.
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { MongoClient } from "mongodb";
import { Refusal } from "../../../shared/problem";
import {
  type Catalog,
  type Position,
  type Slice,
  comparePositions,
  goodBackups,
  isSameEntry,
  isSeal,
  newestSlice,
  summarized,
} from "../catalog";
import { sliceFile } from "../layout";
import type { LiveSet } from "../records";
import { type Level, entriesFrom, lastPosition, positionOf } from "./oplog";
import type { Store } from "./store";

/** Keeps the memory small, here and in a restore. */
const SLICE_BYTES = 8 * 1024 ** 2;
/** A member that hangs must not hold the slices up for longer. The next round goes on from the last slice. */
const ROUND_MS = 60_000;

/** Where the next slice begins. */
interface Head {
  readonly timeline: string;
  readonly at: Position;
}

/** With `diverges` the member's oplog has later entries, but not the one at the head. */
type Outcome = "saved" | "nothing new" | "diverges";

class StorageFailure extends Error {}

export class Slicer {
  private summary: Slice[];
  private head: Head | undefined;

  constructor(
    private readonly store: Store,
    private readonly set: LiveSet,
    private readonly catalog: Catalog,
  ) {
    this.summary = summarized(catalog.slices);
    const newest = newestSlice(catalog.slices.filter((slice) => slice.format === "files" && !isSeal(slice)));
    this.head = newest && { timeline: newest.timeline, at: newest.end };
  }

  get slices(): readonly Slice[] {
    return this.summary;
  }

  /**
   * Saves what has been committed. False if no member continues the slices, because the oplog has rolled over or a force
   * has cut writes off. The next backup then begins a new timeline, which no restore mixes with the old one.
   */
  async save(hosts: readonly string[]): Promise<boolean> {
    if (this.head !== undefined && (await this.continueFromAny(hosts, this.head))) return true;
    const base = goodBackups(this.catalog).findLast(({ format }) => format === "files");
    if (base === undefined || (this.head && comparePositions(base.lastWrite, this.head.at) <= 0)) return false;
    return this.continueFromAny(hosts, { timeline: base.name, at: base.lastWrite });
  }

  /** Saves until this member has no more, and gives its last entry. */
  async saveAll(host: string, level: Level): Promise<Position> {
    for (;;) {
      const startedAt = Date.now();
      if (this.head === undefined || !(await this.continueFromAny([host], this.head, level)))
        throw new Refusal("no member's oplog continues the slices; run replset backup now, and then pulumi up");
      // A round that has lasted this long may have left entries.
      if (Date.now() - startedAt < ROUND_MS / 2) return this.head.at;
    }
  }

  /** For a set with no primary, once all of this member's oplog is saved. `second` lies after its last write. */
  seal(host: string, second: number): Promise<void> {
    return this.set.pool.withClient(host, "local.oplog.rs", async (client) => {
      const last = await lastPosition(client);
      if (this.head === undefined || !isSameEntry(this.head.at, last))
        throw new Refusal("the set took a write after its last slice; run pulumi up again");
      const end = { ...last, t: second, i: 0 };
      for await (const entry of entriesFrom(client, last, "local", 1))
        await this.write({ timeline: this.head.timeline, start: last, end }, [entry]);
    });
  }

  /** Throws if no member can tell. */
  private async continueFromAny(hosts: readonly string[], head: Head, level: Level = "majority"): Promise<boolean> {
    const outcomes: Outcome[] = [];
    let failure: unknown;
    for (const host of hosts) {
      const round = new AbortController();
      const before = this.head;
      const work = (client: MongoClient): Promise<Outcome> => this.continueFrom(client, head, level, round.signal);
      try {
        outcomes.push(await this.set.pool.withClient(host, "local.oplog.rs", work, { timeoutMs: ROUND_MS }));
      } catch (error) {
        // The storage fails alike for every member, and after a slice the head is another.
        if (this.head !== before || error instanceof StorageFailure) throw error;
        failure = error;
      } finally {
        round.abort();
      }
      if (outcomes.includes("saved")) return true;
    }
    if (outcomes.length === 0) throw failure;
    return !outcomes.includes("diverges");
  }

  private async continueFrom(
    client: MongoClient,
    { timeline, at }: Head,
    level: Level,
    signal: AbortSignal,
  ): Promise<Outcome> {
    const deadline = Date.now() + ROUND_MS / 2;
    let [entries, bytes, start, end, outcome] = [[] as Buffer[], 0, at, at, "nothing new" as Outcome];
    const flush = async (): Promise<void> => {
      if (entries.length < 2) return;
      signal.throwIfAborted();
      await this.write({ timeline, start, end }, entries);
      [entries, bytes, start, outcome] = [entries.slice(-1), 0, end, "saved"];
    };
    for await (const entry of entriesFrom(client, at, level)) {
      const position = positionOf(entry);
      if (entries.length === 0 && !isSameEntry(position, at)) return "diverges";
      if (position.term !== end.term || bytes + entry.length > SLICE_BYTES) await flush();
      if (entries.length === 1 && outcome === "saved" && Date.now() > deadline) return outcome;
      bytes += entries.length === 0 ? 0 : entry.length;
      entries.push(entry);
      end = position;
    }
    await flush();
    return outcome;
  }

  private async write(
    { timeline, start, end }: Pick<Slice, "timeline" | "start" | "end">,
    entries: Buffer[],
  ): Promise<void> {
    const file = sliceFile(timeline, start, end);
    const contents = await promisify(gzip)(Buffer.concat(entries), { level: 1, chunkSize: 1024 ** 2 });
    await this.store.write(file, contents).catch((cause: Error) => {
      throw new StorageFailure(cause.message, { cause });
    });
    this.summary = summarized([
      ...this.summary,
      { file, format: "files", timeline, start, end, bytes: contents.length },
    ]);
    this.head = { timeline, at: end };
  }
}
