// Counts of documents for a preview. They spare the primary, stop at a time limit, and return no value from a document.
import type { Document, Timestamp } from "mongodb";
import { type Hello, type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../../clients/mongo/retry";
import { pollUntil } from "../../../clients/poll";
import { splitNamespace } from "../../../shared/names";
import { messageOf } from "../../../shared/problem";

const TIME_LIMIT_SECONDS = 30;
const CATCH_UP_MS = 2000;
const MAX_TIME_EXPIRED = 50;

type Position = Hello & { readonly lastWrite?: { readonly opTime: { readonly ts: Timestamp } } };

/** Its message says why, and quotes no document. */
export class Uncounted extends Error {}

/** A secondary that clients see and that has all the primary's writes; or else the primary. */
export async function chooseReader(pool: MemberPool, primary: string): Promise<string> {
  const positionOf = (host: string): Promise<Position> => pool.hello(host);
  const { hosts = [], passives = [], me, lastWrite } = await positionOf(primary);
  const ifCurrent = async (host: string): Promise<string> => {
    const isCurrent = async (): Promise<boolean> => {
      const { secondary, lastWrite: own } = await positionOf(host);
      return secondary === true && lastWrite !== undefined && own?.opTime.ts.gte(lastWrite.opTime.ts) === true;
    };
    if (await pollUntil(CATCH_UP_MS, isCurrent)) return host;
    throw new Error("it lags");
  };
  return Promise.any([...hosts, ...passives].filter((host) => host !== me).map(ifCurrent)).catch(() => primary);
}

export class Counter {
  constructor(
    private readonly pool: MemberPool,
    private readonly reader: string,
    private readonly namespace: string,
  ) {}

  /** With no query, MongoDB answers from its records and reads nothing. */
  async count(query?: Document, collation?: Document): Promise<number> {
    return (await this.ask<{ n: number }>("count", { ...(query && { query }), ...(collation && { collation }) })).n;
  }

  /** The sum of each expression over the rows of the pipeline. */
  async totals<Name extends string>(
    pipeline: readonly Document[],
    sums: Readonly<Record<Name, unknown>>,
    collation?: Document,
  ): Promise<Partial<Record<Name, number>>> {
    const group = Object.fromEntries(Object.entries(sums).map(([name, $sum]) => [name, { $sum }]));
    const { cursor } = await this.ask<{ cursor: { firstBatch: Record<Name, number>[] } }>("aggregate", {
      pipeline: [...pipeline, { $group: { _id: null, ...group } }],
      allowDiskUse: true,
      cursor: {},
      ...(collation && { collation }),
    });
    return cursor.firstBatch[0] ?? {};
  }

  /** By the server's clock, which is the one that expires documents. */
  async now(): Promise<number> {
    const { localTime } = await this.pool.hello(this.reader).catch(uncounted);
    return +localTime;
  }

  private ask<Reply>(name: string, fields: Document): Promise<Reply> {
    const { db, collection } = splitNamespace(this.namespace);
    const maxTimeMS = 1000 * TIME_LIMIT_SECONDS;
    return this.pool
      .command<Reply>(this.reader, { [name]: collection, ...fields, maxTimeMS }, { db, timeoutMs: maxTimeMS + 5000 })
      .catch(uncounted);
  }
}

/** The server's own message may quote the document on which it failed. */
function uncounted(error: unknown): never {
  const code = serverCode(error);
  const reasons: Readonly<Record<number, string>> = {
    [MAX_TIME_EXPIRED]: `the count did not finish within ${TIME_LIMIT_SECONDS} s`,
    [UNAUTHORIZED]: "the login may not read the collection",
  };
  const reason = code === undefined ? messageOf(error) : (reasons[code] ?? `the count failed with code ${code}`);
  throw new Uncounted(reason, { cause: error });
}
