// Copies one collection from a scratch set to the live set, with its options and its indexes.
import { randomBytes } from "node:crypto";
import { BSON, type Document, type MongoClient } from "mongodb";
import type { OrderedDocument } from "../../clients/mongo/bson";
import { serverCode } from "../../clients/mongo/memberPool";
import { type WriteError, inBatches, rawDocuments, sequenceOf } from "../../clients/mongo/rawBson";
import { TO_WRITE, onPrimary } from "../../clients/mongo/retry";
import type { LiveSet } from "../../features/backup/records";
import { Refusal, messageOf } from "../../shared/problem";

const [NAMESPACE_EXISTS, DUPLICATE_KEY] = [48, 11000];
const LONGEST_COMMAND_MS = 24 * 3600_000;

export interface Namespace {
  readonly db: string;
  readonly collection: string;
}

type Bytes = Readonly<Record<"bytes" | "totalBytes", number>>;

export interface Copied {
  readonly documents: number;
  readonly indexes: readonly string[];
  readonly warnings: readonly string[];
}

export const nameOf = ({ db, collection }: Namespace): string => `${db}.${collection}`;

export const alreadyExists = (target: Namespace, cause?: unknown): Refusal =>
  new Refusal(`${nameOf(target)} exists, and a restore never overwrites data; give --as another name`, { cause });

/** The documents go into a collection of another name, so that the target appears with all of them or not at all. */
export class CollectionCopy {
  private unfinished: string | undefined;

  constructor(
    private readonly live: Pick<LiveSet, "pool" | "hosts">,
    private readonly target: Namespace,
  ) {}

  async from(scratch: MongoClient, source: Namespace, onProgress: (progress: Bytes) => void): Promise<Copied> {
    const db = scratch.db(source.db);
    const original = db.collection(source.collection);
    const [described] = await rawDocuments(db.listCollections({ name: source.collection }, { raw: true }));
    const options = described?.get("options") as OrderedDocument;
    const all = await rawDocuments(original.listIndexes({ raw: true }));
    const indexes = all.filter((index) => index.get("name") !== "_id_" && !index.has("clustered"));
    // MongoDB would at once delete the documents that have expired since, which may be the very ones that are wanted.
    const expiring = [options, ...indexes].filter((each) => each.delete("expireAfterSeconds"));
    // An index is listed with no collation if it has the simple one, and would then take the collection's.
    for (const index of options.has("collation") ? indexes : [])
      if (!index.has("collation")) index.set("collation", { locale: "simple" });

    // MongoDB cannot rename a time series.
    const isDirect = options.has("timeseries");
    const name = isDirect ? this.target.collection : `replset-restore-${randomBytes(4).toString("hex")}`;
    if (!isDirect) this.unfinished = name;
    await this.create(name, options);
    this.unfinished = name;
    const { size: totalBytes } = (await db.command({ collStats: source.collection })) as { size: number };
    // A time series is read by an aggregation, which refuses noCursorTimeout.
    const cursor = original.find(
      {},
      { raw: true, ...(!isDirect && { noCursorTimeout: true }) },
    ) as AsyncIterable<never>;
    let [documents, bytes] = [0, 0];
    for await (const batch of inBatches<Buffer>(cursor)) {
      await this.insert(name, batch, isDirect);
      documents += batch.length;
      bytes = batch.reduce((sum, { length }) => sum + length, bytes);
      onProgress({ bytes, totalBytes: Math.max(bytes, totalBytes) });
    }
    const stored = await this.count(name);
    if (stored !== documents)
      throw new Refusal(
        `${this.target.db}.${name} has ${stored} documents, and not ${documents}; run the restore again`,
      );

    if (indexes.length > 0)
      await this.write([
        ["createIndexes", name],
        ["indexes", indexes],
      ]);
    if (isDirect) this.unfinished = undefined;
    else await this.rename(name);
    const ttls = expiring.map((each) =>
      each === options ? "the collection" : `the index ${String(each.get("name"))}`,
    );
    const warnings = ttls.map((of) => `the copy leaves out the TTL of ${of}, so that no document expires`);
    return { documents, indexes: all.map((index) => String(index.get("name"))), warnings };
  }

  /** Drops the collection that this copy made for itself, if the copy did not finish. */
  async discard(): Promise<void> {
    // An app may have written to it by now.
    if (this.unfinished === this.target.collection)
      throw new Refusal(`drop ${nameOf(this.target)} before you restore to that name again`);
    if (this.unfinished !== undefined) await this.write([["drop", this.unfinished]]);
  }

  /** From MongoDB 7.0, `create` also succeeds where a collection with the same options exists. */
  private async create(name: string, options: OrderedDocument): Promise<void> {
    await this.write([["create", name], ...options]).catch((error: unknown) => {
      throw serverCode(error) === NAMESPACE_EXISTS ? alreadyExists({ ...this.target, collection: name }, error) : error;
    });
    if ((await this.count(name)) > 0) throw alreadyExists(this.target);
  }

  /** With a filter, the server counts the documents and does not trust its statistics. */
  private async count(name: string): Promise<number> {
    return (await this.run<{ n: number }>(() => ({ count: name, query: { $nor: [{ $expr: false }] } }))).n;
  }

  /** A validator may have come after some documents, or have been bypassed. */
  private async insert(name: string, batch: readonly Buffer[], isTimeSeries: boolean): Promise<void> {
    const options = {
      ordered: false,
      ...(!isTimeSeries && { bypassDocumentValidation: true }),
      // Otherwise the server replaces it with the time. One that lacks this option refuses the insert.
      ...(batch.some(hasEmptyTimestamp) && { bypassEmptyTsReplacement: true }),
      writeConcern: { w: "majority" },
    };
    const { writeErrors = [] } = await this.run<{ writeErrors?: WriteError[] }>(() => ({
      insert: name,
      documents: sequenceOf(batch),
      ...options,
    })).catch((cause: unknown) => {
      if (!messageOf(cause).includes("bypassEmptyTsReplacement")) throw cause;
      throw new Refusal(
        "a document holds Timestamp(0, 0), which this version of MongoDB changes as it inserts; restore into a new set with restoreFrom",
        { cause },
      );
    });
    // After a change of primary the batch is sent again.
    const failure = writeErrors.find(({ code }) => code !== DUPLICATE_KEY);
    if (failure !== undefined) throw new Refusal(`the live set refused a document: ${failure.errmsg}`);
  }

  private async rename(name: string): Promise<void> {
    const command = [
      ["renameCollection", `${this.target.db}.${name}`],
      ["to", nameOf(this.target)],
    ] as const;
    await this.write(command, "admin").catch((error: unknown) => {
      throw serverCode(error) === NAMESPACE_EXISTS ? alreadyExists(this.target, error) : error;
    });
    this.unfinished = undefined;
  }

  private write<Reply>(fields: readonly (readonly [string, unknown])[], db?: string): Promise<Reply> {
    return this.run(() => new Map([...fields, ["writeConcern", { w: "majority" }]]), db);
  }

  private run<Reply>(command: () => Document, db = this.target.db): Promise<Reply> {
    const { pool, hosts } = this.live;
    return onPrimary(pool, hosts, TO_WRITE, (primary) =>
      pool.command<Reply>(primary, command(), { db, timeoutMs: LONGEST_COMMAND_MS }),
    );
  }
}

function hasEmptyTimestamp(raw: Buffer): boolean {
  return [...BSON.onDemand.parseToElements(raw, 0)].some(
    ([type, , , at]) => type === BSON.BSONType.timestamp && raw.readBigUInt64LE(at) === 0n,
  );
}
