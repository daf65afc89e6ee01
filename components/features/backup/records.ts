// What the agents keep in the set itself, so that `replset` and the previews need no way to the storage. The storage
// has the last word: these records are rewritten from it, and no restore relies on them.
import type { Collection, Db } from "mongodb";
import type { Hello, MemberPool } from "../../clients/mongo/memberPool";
import { TO_WRITE, onPrimary } from "../../clients/mongo/retry";
import type { Backup, Position, Slice } from "./catalog";
import { COLLECTION } from "./layout";

/** A backup renews its heartbeat every few seconds. This leaves room for an election. */
export const STALE_SECONDS = 40;
/** Never the set's default, which may wait for the member that a backup has locked. */
export const MAJORITY = { writeConcern: { w: "majority", wtimeoutMS: 20_000 } } as const;

export interface Run {
  readonly name: string;
  readonly member: string;
  readonly status: "running" | "done" | "error";
  readonly error?: string;
  readonly heartbeat: Date;
  /** Nobody has seen the member unlocked since this run began. */
  readonly mayHoldLock: boolean;
}

/** By `_id`. Each has one writer at a time. */
export interface Records {
  /** Written after each backup. */
  readonly backups?: { readonly list: readonly Backup[]; readonly revision: string };
  /** Written after each slice. With `isStranded`, no member's oplog continues the slices until the next backup. */
  readonly slices?: {
    readonly list: readonly Slice[];
    readonly isOn: boolean;
    readonly isStranded?: boolean;
    readonly error?: string;
  };
  /** The backup that runs, or the last one. */
  readonly run?: Run;
  /** A new value asks for a slice at once. */
  readonly request?: { readonly id: string; readonly isLast?: boolean };
}

/** `now` is by the clock of the member that answered, in seconds. */
export type TimedRecords = Records & { readonly now: number };

export const recordsIn = (admin: Db): Collection<{ _id: string }> => admin.collection(COLLECTION);

export async function serverTime(admin: Db): Promise<number> {
  return Math.floor(((await admin.command({ isMaster: 1 })) as Hello).localTime.getTime() / 1000);
}

export async function readRecords(admin: Db): Promise<TimedRecords> {
  const documents = await recordsIn(admin)
    .find({}, { readConcern: { level: "local" } })
    .toArray();
  const records = Object.fromEntries(documents.map(({ _id, ...record }) => [_id, record]));
  return { ...records, now: await serverTime(admin) };
}

export function isAlive({ run, now }: TimedRecords): boolean {
  return run?.status === "running" && now - run.heartbeat.getTime() / 1000 < STALE_SECONDS;
}

/** A set, reached through whichever member is primary. */
export class LiveSet {
  constructor(
    readonly pool: MemberPool,
    public hosts: readonly string[],
    private readonly timeouts = TO_WRITE,
  ) {}

  /** Runs `work` on the primary's `admin`, and again if the primary changes under it. */
  admin<Result>(work: (admin: Db) => Promise<Result>): Promise<Result> {
    return onPrimary(this.pool, this.hosts, this.timeouts, (primary) =>
      this.pool.withClient(primary, `admin.${COLLECTION}`, (client) => work(client.db("admin"))),
    );
  }

  /** For long work that cannot simply be done again. It stays open until the pool closes. */
  primaryClient(): Promise<Db["client"]> {
    return onPrimary(this.pool, this.hosts, this.timeouts, (primary) => this.pool.client(primary));
  }

  records(): Promise<TimedRecords> {
    return this.admin(readRecords);
  }

  async write<Id extends keyof Records>(_id: Id, record: NonNullable<Records[Id]>): Promise<void> {
    const options = { upsert: true, ignoreUndefined: true, ...MAJORITY };
    await this.admin((admin) => recordsIn(admin).replaceOne({ _id }, record, options));
  }

  /** Adds an entry to the oplog. Once a majority has it, so has every earlier write. */
  async mark(purpose: string): Promise<Position> {
    const note = { appendOplogNote: 1, data: { msg: purpose }, writeConcern: { w: "majority", wtimeout: 20_000 } };
    const { operationTime } = (await this.admin((admin) => admin.command(note))) as { operationTime: Position };
    return { t: operationTime.t, i: operationTime.i };
  }
}
