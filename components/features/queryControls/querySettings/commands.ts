// Query settings, which MongoDB 8 stores for the whole set. Its commands take no write concern.
import type { Document } from "mongodb";
import { type OrderedDocument, parseDocument } from "../../../clients/mongo/bson";
import { type Hello, type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { Refusal, messageOf } from "../../../shared/problem";
import { namespaceOf } from "../check";
import { comparable, parseIndex, readQuoting } from "../queryDocuments";
import type { QuerySettingsSpec } from "../schema";

const WIRE_VERSION_OF_8_0 = 25;
/** No such command; and the command on a feature compatibility version below 8.0. */
const UNSUPPORTED = [59, 7746400];

interface IndexHint {
  readonly ns: { readonly db: string; readonly coll: string };
  readonly allowedIndexes: readonly unknown[];
}

interface Settings {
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
  const set = (): Promise<Stored> =>
    pool.command<Stored>(primary, { setQuerySettings: shapeOf(entry), settings }).catch((error: unknown) => {
      if (!UNSUPPORTED.includes(serverCode(error) ?? 0)) throw error;
      const fix = "query settings need MongoDB 8.0 and featureCompatibilityVersion 8.0; use index filters until then";
      throw new Refusal(`${messageOf(error)}; ${fix}`, { cause: error });
    });
  const merged = await set();
  // The server merges what it is sent into what it has, so only a removal takes a key out.
  if (Object.keys(merged.settings).some((key) => !(key in settings))) {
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
  const pipeline = [{ $querySettings: {} }, { $match: { queryShapeHash: hash } }];
  const command = { aggregate: 1, pipeline, cursor: {} };
  return (await readQuoting<{ cursor: { firstBatch: Stored[] } }>(pool, primary, "admin", command)).cursor
    .firstBatch[0];
}

function shapeOf({ db, query = "{}", queryShapeHash }: QuerySettingsSpec): string | Document {
  return queryShapeHash?.toUpperCase() ?? (parseDocument(query) as OrderedDocument).set("$db", db);
}

function settingsOf(entry: QuerySettingsSpec): Settings {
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

function described({ indexHints, queryFramework, reject, comment }: Settings): Record<string, string | undefined> {
  const hints = [indexHints ?? []]
    .flat()
    .map(
      ({ ns, allowedIndexes }) =>
        `${ns.db}.${ns.coll} [${[...new Set(allowedIndexes.map(comparable))].sort().join(", ")}]`,
    );
  return {
    indexHints: hints.length === 0 ? undefined : hints.sort().join(" and "),
    queryFramework,
    reject: String(reject ?? false),
    comment: comment === undefined ? undefined : comparable(comment),
  };
}
