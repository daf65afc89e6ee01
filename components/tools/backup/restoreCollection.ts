// Brings one collection back beside the live one.
//
// PBM can clone a collection in place, but that stops the slices until the next full backup. And a restore of one
// collection alone misses what a rename or `$out` put there. So the whole set is restored into a scratch set.
import { setTimeout as sleep } from "node:timers/promises";
import type { MongoClient } from "mongodb";
import { SYSTEM_DATABASES } from "../../clients/mongo/databases";
import { Leases } from "../../converge/leases";
import {
  type RestorePoint,
  choosePoint,
  comparePositions,
  describePoint,
  positionBefore,
  refuseHoles,
} from "../../features/backup/catalog";
import { restore } from "../../features/backup/pbm/operations";
import { SCRATCH_NAME } from "../../features/backup/pods";
import { progressLines } from "../../features/backup/progress";
import { describeRenames, replayedRenames } from "../../features/backup/renames";
import { withScratchSet } from "../../features/backup/scratchSet";
import { describeStorage } from "../../features/backup/storage";
import { type Moment, formatMoment, formatSecond, parseTime } from "../../features/backup/time";
import { Refusal, messageOf } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import { suggestion } from "../../shared/suggestion";
import type { Target } from "../target";
import { type BackedUpSet, backedUp } from "./backups";
import { CollectionCopy, type Copied, type Namespace, alreadyExists, nameOf } from "./copyCollection";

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

/** A time of a moment ago is in the next slice, which is worth waiting for. */
async function awaitPoint({ pbm, backup }: BackedUpSet, moment: Moment, report: Report): Promise<RestorePoint> {
  for (let isFirstLook = true; ; isFirstLook = false, await sleep(1000)) {
    const catalog = await pbm.catalog();
    const newest = catalog.slices.at(-1)?.end ?? { t: 0, i: 0 };
    const isComing =
      comparePositions(newest, positionBefore(moment)) < 0 &&
      moment.second <= catalog.now + 1 &&
      catalog.now - newest.t < (backup.deadlines.sliceSeconds ?? 0);
    if (!isComing) return choosePoint(catalog, moment, describeStorage(backup.storage));
    if (isFirstLook) report(`waiting for the slice that holds ${formatMoment(moment)}`);
  }
}

export async function restoreCollection(
  set: Target,
  { source, target, moment }: Request,
  report: Report,
): Promise<Restored> {
  const live = backedUp(set);
  const { kubernetes, backup, pbm } = live;
  const refuseTarget = async (): Promise<void> => {
    if ((await typesIn(await pbm.primaryClient(), target.db)).has(target.collection)) throw alreadyExists(target);
  };
  await refuseTarget();
  const point = await awaitPoint(live, moment, report);
  const copy = new CollectionCopy(pbm, target);
  try {
    const copied = await withScratchSet(kubernetes, backup, report, async (scratch) => {
      refuseHoles(await scratch.catalog(), point);
      report(`restoring ${describePoint(point)}`);
      await restore(
        scratch,
        point,
        { replicaSetName: SCRATCH_NAME, label: "collection" },
        progressLines("restore", report),
      ).catch((cause: unknown) => {
        throw new Refusal(withRunbook(`${messageOf(cause)}; try an earlier time`, "a-drill-or-a-restore-fails"), {
          cause,
        });
      });
      const doubt = describeRenames((await replayedRenames(scratch)).filter(({ to }) => to === nameOf(source)));
      if (doubt) report(`warning: ${doubt}`);
      const client = await scratch.primaryClient();
      requireSource(await typesIn(client, source.db), source, moment);
      return new Leases("replset restore", report).holding({ kubernetes: kubernetes.set }, async () => {
        await refuseTarget();
        const onProgress = progressLines(`copy to ${nameOf(target)}`, report);
        return copy.from(client, source, (done) => onProgress({ stage: "copying the documents", done }));
      });
    });
    return { source: nameOf(source), target: nameOf(target), time: formatSecond(moment.second), ...copied };
  } finally {
    await copy
      .discard()
      .catch((error: unknown) => report(`warning: a part of the copy stays in ${target.db}: ${messageOf(error)}`));
  }
}

/** PBM would report the restore of a collection that never existed as done. */
function requireSource(types: ReadonlyMap<string, string | undefined>, source: Namespace, moment: Moment): void {
  if (types.get(source.collection) === "view")
    throw new Refusal(`${nameOf(source)} is a view; restore the collection that it reads`);
  if (types.has(source.collection)) return;
  const fix = suggestion(source.collection, [...types.keys()]) ?? "check its name, or choose another time";
  throw new Refusal(`${nameOf(source)} did not exist at ${formatMoment(moment)}; ${fix}`);
}
