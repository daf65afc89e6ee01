// Copies one collection from a scratch set to the live set, with its options and its indexes.
import { randomBytes } from "node:crypto";
import type { Document, MongoClient } from "mongodb";
import type { OrderedDocument } from "../../clients/mongo/bson";
import { serverCode } from "../../clients/mongo/memberPool";
import { TO_WRITE, onPrimary } from "../../clients/mongo/retry";
import type { Pbm } from "../../features/backup/pbm/control";
import { Refusal, counted, messageOf } from "../../shared/problem";
import { exactDocument, orderedDocument } from "./exactBson";

const BATCH_BYTES = 4 * 1024 ** 2;
const BATCH_DOCUMENTS = 10_000;
const [NAMESPACE_EXISTS, DUPLICATE_KEY] = [48, 11000];
const VALIDATION_OPTIONS = ["validator", "validationLevel", "validationAction"];
const LONGEST_COMMAND_MS = 24 * 3600_000;

export interface Namespace {
  readonly db: string;
  readonly collection: string;
}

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
    private readonly live: Pick<Pbm, "pool" | "hosts">,
    private readonly target: Namespace,
  ) {}

  async from(scratch: MongoClient, source: Namespace, onProgress: (documents: number) => void): Promise<Copied> {
    const { db, collection: finalName } = this.target;
    const original = scratch.db(source.db).collection(source.collection);
    const [described] = await rawDocuments(
      scratch.db(source.db).listCollections({ name: source.collection }, { raw: true }),
    );
    const options = described?.get("options") as OrderedDocument;
    // MongoDB cannot rename a time series.
    const isDirect = options.has("timeseries");
    const name = isDirect ? finalName : `replset-restore-${randomBytes(4).toString("hex")}`;
    if (!isDirect) this.unfinished = name;
    // PBM cannot replay a write that went round a validator, so the validator comes after the documents.
    const validation = [...options].filter(([key]) => VALIDATION_OPTIONS.includes(key));
    await this.create(name, new Map([...options].filter(([key]) => !VALIDATION_OPTIONS.includes(key))));
    this.unfinished = name;

    let [documents, inexact, bytes, batch] = [0, 0, 0, [] as object[]];
    const flush = async (): Promise<void> => {
      if (batch.length > 0) await this.insert(name, batch);
      onProgress((documents += batch.length));
      [bytes, batch] = [0, []];
    };
    // A time series is read by an aggregation, which refuses noCursorTimeout.
    const cursor: AsyncIterable<unknown> = original.find(
      {},
      { raw: true, ...(!isDirect && { noCursorTimeout: true }) },
    );
    for await (const raw of cursor as AsyncIterable<Buffer>) {
      if (bytes + raw.length > BATCH_BYTES || batch.length === BATCH_DOCUMENTS) await flush();
      const { document, isExact } = exactDocument(raw);
      batch.push(document);
      bytes += raw.length;
      inexact += Number(!isExact);
    }
    await flush();
    const stored = await this.count(name);
    if (stored !== documents)
      throw new Refusal(`${db}.${name} has ${stored} documents, and not ${documents}; run the restore again`);

    if (validation.length > 0) await this.write([["collMod", name], ...validation]);

    const all = await rawDocuments(original.listIndexes({ raw: true }));
    const indexes = all.filter((index) => index.get("name") !== "_id_" && !index.has("clustered"));
    // An index is listed with no collation if it has the simple one, and would then take the collection's.
    for (const index of options.has("collation") ? indexes : [])
      if (!index.has("collation")) index.set("collation", { locale: "simple" });
    // The indexes come after the rename: in a restore from slices, PBM would build them under the old name.
    if (isDirect) this.unfinished = undefined;
    else await this.rename(name);
    if (indexes.length > 0)
      await this.write([
        ["createIndexes", finalName],
        ["indexes", indexes],
      ]).catch((cause: unknown) => {
        throw new Refusal(`${nameOf(this.target)} has all its documents, but not its indexes: ${messageOf(cause)}`, {
          cause,
        });
      });
    const expires = [options, ...indexes].some((each) => each.has("expireAfterSeconds"));
    const warnings = [
      expires && "it has a TTL, so MongoDB will delete the documents that have expired since",
      inexact > 0 &&
        `${counted(inexact, "document")} held a deprecated BSON type or a duplicate key, and changed in the copy`,
    ].filter((warning) => warning !== false);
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
    return (await this.run<{ n: number }>({ count: name, query: { $nor: [{ $expr: false }] } })).n;
  }

  private async insert(name: string, documents: readonly object[]): Promise<void> {
    const options = Object.entries({ documents, ordered: false });
    const { writeErrors = [] } = await this.write<{ writeErrors?: { code: number; errmsg: string }[] }>([
      ["insert", name],
      ...options,
    ]);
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
    return this.run(new Map([...fields, ["writeConcern", { w: "majority" }]]), db);
  }

  private run<Reply>(command: Document, db = this.target.db): Promise<Reply> {
    const { pool, hosts } = this.live;
    return onPrimary(pool, hosts, TO_WRITE, (primary) =>
      pool.command<Reply>(primary, command, { db, timeoutMs: LONGEST_COMMAND_MS }),
    );
  }
}

async function rawDocuments(cursor: { toArray(): Promise<unknown[]> }): Promise<OrderedDocument[]> {
  return (await cursor.toArray()).map((raw) => orderedDocument(raw as Buffer));
}
