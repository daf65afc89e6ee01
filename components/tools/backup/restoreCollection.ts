// Brings one collection back beside the live one. A backup holds files, so the whole set is restored into a scratch set.
import type { MongoClient } from "mongodb";
import { SYSTEM_DATABASES } from "../../clients/mongo/databases";
import { Leases } from "../../converge/leases";
import {
  type Catalog,
  choosePoint,
  comparePositions,
  describePoint,
  newestSlice,
  positionBefore,
} from "../../features/backup/catalog";
import { readCatalog } from "../../features/backup/findings";
import { MAY_NOT_BE_EXACT } from "../../features/backup/formats";
import { areSlicesOn, saveSlice } from "../../features/backup/lastSlice";
import { progressLines } from "../../features/backup/progress";
import type { LiveSet } from "../../features/backup/records";
import { withScratchSet } from "../../features/backup/scratchSet";
import { describeStorage } from "../../features/backup/storage";
import { type Moment, formatMoment, formatSecond, parseTime } from "../../features/backup/time";
import { Refusal, messageOf } from "../../shared/problem";
import { suggestion } from "../../shared/suggestion";
import type { Target } from "../target";
import { backedUp } from "./backups";
import { CollectionCopy, type Copied, type Namespace, alreadyExists, nameOf } from "./copyCollection";
import { bytesOf } from "./drill";

type Report = (line: string) => void;

export interface Request {
  readonly source: Namespace;
  readonly target: Namespace;
  readonly moment: Moment;
}

export interface Restored extends Copied {
  readonly source: string;
  readonly target: string;
  readonly time: string;
}

function parseNamespace(text: string, argument: string): Namespace {
  const [, db, collection] = /^([^/\\. "$\0]{1,63})\.([^$\0]+)$/.exec(text) ?? [];
  if (db === undefined || collection === undefined || Buffer.byteLength(text) > 255)
    throw new Refusal(
      `${argument}: ${JSON.stringify(text.slice(0, 300))} names no collection; write DB.COLLECTION, such as shop.orders`,
    );
  if (SYSTEM_DATABASES.includes(db) || collection.startsWith("system."))
    throw new Refusal(`${argument}: ${text} belongs to MongoDB itself; name a collection of an app`);
  return { db, collection };
}

export function parseRequest(source: string, { as, time }: { readonly as: string; readonly time: string }): Request {
  const parsed = parseTime(time);
  if ("cause" in parsed) throw new Refusal(`--time: ${parsed.cause}; ${parsed.fix}`);
  return { source: parseNamespace(source, "the source"), target: parseNamespace(as, "--as"), moment: parsed };
}

async function typesIn(client: MongoClient, db: string): Promise<Map<string, string | undefined>> {
  const collections = await client.db(db).listCollections({}, { nameOnly: true }).toArray();
  return new Map(collections.map(({ name, type }) => [name, type]));
}

/** A time of a moment ago is in no slice yet, so one is saved now. */
async function catalogWith(live: LiveSet, moment: Moment, report: Report): Promise<Catalog> {
  const records = await live.records();
  const newest = newestSlice(records.slices?.list ?? [])?.end ?? { t: 0, i: 0 };
  if (
    areSlicesOn(records) &&
    comparePositions(newest, positionBefore(moment)) < 0 &&
    moment.second <= records.now + 1
  ) {
    report(`waiting for the slice that holds ${formatMoment(moment)}`);
    await saveSlice(live, moment).catch((error: unknown) => report(`warning: ${messageOf(error)}`));
  }
  return live.admin(readCatalog);
}

export async function restoreCollection(
  set: Target,
  { source, target, moment }: Request,
  report: Report,
): Promise<Restored> {
  if (set.inputs?.workload?.partOf !== undefined)
    throw new Refusal(
      "restore does not work with sharding: one set holds only a part of a collection; restore the cluster into another namespace with restoreFrom, and copy from there",
    );
  const { kubernetes, backup, live } = backedUp(set);
  const refuseTarget = async (): Promise<void> => {
    if ((await typesIn(await live.primaryClient(), target.db)).has(target.collection)) throw alreadyExists(target);
  };
  await refuseTarget();
  const catalog = await catalogWith(live, moment, report);
  const point = choosePoint(catalog, moment, describeStorage(backup.storage));
  report(`restoring ${describePoint(point)}`);
  const copy = new CollectionCopy(live, target);
  const order = { point, bytes: bytesOf(catalog, point) };
  try {
    const copied = await withScratchSet(kubernetes, backup, order, report, async ({ connect, result }) => {
      for (const warning of result.warnings) report(`warning: ${warning}`);
      const client = await connect();
      requireSource(await typesIn(client, source.db), source, moment);
      return new Leases("replset restore", report).holding({ kubernetes: kubernetes.set }, async () => {
        await refuseTarget();
        const onProgress = progressLines(`copy to ${nameOf(target)}`, report);
        return copy.from(client, source, (progress) => onProgress({ stage: "copying the documents", ...progress }));
      });
    });
    const warnings = [...copied.warnings, ...(point.backup.format === "pbm" ? [MAY_NOT_BE_EXACT] : [])];
    return { source: nameOf(source), target: nameOf(target), time: formatSecond(moment.second), ...copied, warnings };
  } finally {
    await copy
      .discard()
      .catch((error: unknown) => report(`warning: a part of the copy stays in ${target.db}: ${messageOf(error)}`));
  }
}

function requireSource(types: ReadonlyMap<string, string | undefined>, source: Namespace, moment: Moment): void {
  if (types.get(source.collection) === "view")
    throw new Refusal(`${nameOf(source)} is a view; restore the collection that it reads`);
  if (types.has(source.collection)) return;
  const fix = suggestion(source.collection, [...types.keys()]) ?? "check its name, or choose another time";
  throw new Refusal(`${nameOf(source)} did not exist at ${formatMoment(moment)}; ${fix}`);
}
