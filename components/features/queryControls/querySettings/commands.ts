// Query settings, which MongoDB 8 stores for the whole set. Its commands take no write concern.
import type { Document } from "mongodb";
import { type OrderedDocument, comparable, parseDocument } from "../../../clients/mongo/bson";
import { type Hello, type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { Refusal, messageOf } from "../../../shared/problem";
import { namespaceOf } from "../check";
import type { IndexHint } from "../pinnedIndexes";
import { parseIndex, readQuoting } from "../queryDocuments";
import type { QuerySettingsSpec } from "../schema";

const WIRE_VERSION_OF_8_0 = 25;
/** No such command; and the command on a feature compatibility version below 8.0. */
const UNSUPPORTED = [59, 7746400];

/** What takes a key out of the settings that the server has. `queryFramework` has no such value. */
const UNSET: Readonly<Record<string, unknown>> = { indexHints: [], comment: null };

export interface Settings {
  readonly indexHints?: IndexHint | readonly IndexHint[];
  readonly queryFramework?: string;
  readonly reject?: boolean;
  readonly comment?: unknown;
}

interface Stored {
  readonly queryShapeHash: string;
  readonly settings: Settings;
}

export function hasQuerySettings({ maxWireVersion }: Hello): boolean {
  return maxWireVersion >= WIRE_VERSION_OF_8_0;
}

/** Makes the shape's settings exactly these, and returns its hash. */
export async function applyQuerySettings(pool: MemberPool, primary: string, entry: QuerySettingsSpec): Promise<string> {
  const settings = settingsOf(entry);
  const set = (unset = {}): Promise<Stored> =>
    pool
      .command<Stored>(primary, { setQuerySettings: shapeOf(entry), settings: { ...settings, ...unset } })
      .catch((error: unknown) => {
        if (!UNSUPPORTED.includes(serverCode(error) ?? 0)) throw error;
        const fix = "query settings need MongoDB 8.0 and featureCompatibilityVersion 8.0; use index filters until then";
        throw new Refusal(`${messageOf(error)}; ${fix}`, { cause: error });
      });
  // The server merges what it is sent into what it has.
  const leftOver = (stored: Stored): string[] =>
    Object.entries(stored.settings).flatMap(([key, value]) => (key in settings || value === null ? [] : key));
  let merged = await set();
  const unset = leftOver(merged).flatMap((key) => (key in UNSET ? [[key, UNSET[key]] as const] : []));
  if (unset.length > 0) merged = await set(Object.fromEntries(unset));
  if (leftOver(merged).length > 0) {
    await pool.command(primary, { removeQuerySettings: merged.queryShapeHash });
    await set();
  }
  return merged.queryShapeHash;
}

/** How the server's settings differ from the declared ones; undefined if the shape has none. */
export async function querySettingsDrift(
  pool: MemberPool,
  primary: string,
  entry: QuerySettingsSpec,
  hash: string,
): Promise<string[] | undefined> {
  const stored = await findSettings(pool, primary, hash);
  if (stored === undefined) return undefined;
  const [declared, live] = [described(settingsOf(entry)), described(stored.settings)];
  return Object.entries(live).flatMap(([key, value]) =>
    value === declared[key] ? [] : `has ${key} ${value ?? "unset"}, not ${declared[key] ?? "unset"}`,
  );
}

export async function removeQuerySettings(pool: MemberPool, primary: string, hash: string): Promise<void> {
  // The manual does not say how the removal of an absent shape ends.
  if (await findSettings(pool, primary, hash)) await pool.command(primary, { removeQuerySettings: hash });
}

async function findSettings(pool: MemberPool, primary: string, hash: string): Promise<Stored | undefined> {
  return (await listSettings(pool, primary, { queryShapeHash: hash }))[0];
}

export async function listSettings(pool: MemberPool, host: string, match: Document = {}): Promise<Stored[]> {
  // All of them in the first batch.
  const command = { aggregate: 1, pipeline: [{ $querySettings: {} }, { $match: match }], cursor: { batchSize: 1e6 } };
  return (await readQuoting<{ cursor: { firstBatch: Stored[] } }>(pool, host, "admin", command)).cursor.firstBatch;
}

export function hintsIn({ indexHints = [] }: Settings = {}): IndexHint[] {
  return [indexHints].flat();
}

function shapeOf({ db, query = "{}", queryShapeHash }: QuerySettingsSpec): string | Document {
  return queryShapeHash?.toUpperCase() ?? (parseDocument(query) as OrderedDocument).set("$db", db);
}

export function settingsOf(entry: QuerySettingsSpec): Settings {
  const { indexHints, queryFramework, reject = false, comment } = entry;
  const hints = indexHints?.map(({ ns, allowedIndexes }) => ({
    ns: ns ?? namespaceOf(entry),
    allowedIndexes: allowedIndexes.map(parseIndex),
  }));
  return {
    ...(hints !== undefined && { indexHints: hints }),
    ...(queryFramework !== undefined && { queryFramework }),
    // Sent even when false, which lifts a rejection with no gap in the other settings.
    reject,
    ...(comment !== undefined && { comment }),
  };
}

function described(settings: Settings): Record<string, string | undefined> {
  const { queryFramework, reject, comment = null } = settings;
  const hints = hintsIn(settings).map(
    ({ ns, allowedIndexes }) =>
      `${ns.db}.${ns.coll} [${[...new Set(allowedIndexes.map(comparable))].sort().join(", ")}]`,
  );
  return {
    indexHints: hints.length === 0 ? undefined : hints.sort().join(" and "),
    queryFramework,
    reject: String(reject ?? false),
    comment: comment === null ? undefined : comparable(comment),
  };
}
