import { toPart } from "../../../clients/connection";
import { withMembers } from "../../../clients/mongo/memberPool";
import { TO_READ } from "../../../clients/mongo/retry";
import { readPastRestores } from "../../../observe/restores";
import { documentWithoutPlan } from "../../../plan/document";
import type { PastRestore } from "../../../plan/observed";
import { askToConfirm, describeDone, isDue } from "../../../plan/restoreInPlace";
import { risksOfSwitch } from "../../../plan/steps/wording";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { type TimedCatalog, readCatalog } from "../findings";
import { RECORD_UNREAD, canSaveLastSlice, describeChoice, remarksOn } from "../inPlace/preview";
import { LiveSet } from "../records";
import type { ClusterRestoreInputs, SetToRestore } from "./resource";
import { STEPS, convergeSets, restoreCluster } from "./restore";

function readRecord({ connection, sets: [{ hosts }] }: ClusterRestoreInputs): Promise<PastRestore[]> {
  return withMembers(connection, (pool) => new LiveSet(pool, hosts, TO_READ).admin(readPastRestores));
}

async function printPlan(run: ProviderRun, inputs: ClusterRestoreInputs, isRecordRead: boolean): Promise<void> {
  const { connection, version, sets, draining } = inputs;
  const { order } = sets[0];
  const read = ({ setName, hosts }: SetToRestore): Promise<TimedCatalog | undefined> =>
    withMembers(toPart(connection, setName), (pool) => new LiveSet(pool, hosts, TO_READ).admin(readCatalog));
  const catalogs = await Promise.all(sets.map((set) => read(set).catch(() => undefined)));
  const choices = await Promise.all(
    sets.map(async (set, i) =>
      (await describeChoice(connection, set.order, version, catalogs[i])).map((line) => `${set.setName}: ${line}`),
    ),
  );
  const isUnread = order.savesSlices && catalogs.includes(undefined);
  const undo = isUnread ? "unknown" : catalogs.every(canSaveLastSlice) ? "sure" : "none";
  const { risks, notes } = remarksOn(undo, order);
  const drains = draining.map((name) => `if the shard ${name} held data at that time, the update then drains it again`);
  const remarks = [...choices.flat(), ...(isRecordRead ? [] : [RECORD_UNREAD]), ...notes, ...drains];
  run.printPlan({
    ...documentWithoutPlan(`${connection.kubernetes.name} restore`, remarks),
    subject: "cluster",
    basis: "live set",
    steps: Object.entries(STEPS)
      .filter(([kind]) => kind !== "stopWrites" || order.savesSlices)
      .map(([kind, describe]) => ({ kind, text: describe(order) })),
    risks: [...risksOfSwitch(order), ...risks],
  });
}

/** True if the restore is due, or may be. Where no member answers, an update that had this very request has done it. */
async function preview(run: ProviderRun, news: ClusterRestoreInputs, olds?: ClusterRestoreInputs): Promise<boolean> {
  const name = `${news.sets[0].setName} restore`;
  const { order } = news.sets[0];
  if (hasUnknown(news)) {
    const notes = ["some values are not known yet, so there is no plan"];
    run.printPlan({ ...documentWithoutPlan(name, notes), subject: "cluster", risks: risksOfSwitch(order) });
    return true;
  }
  const stored = olds?.sets[0].order;
  const past = await readRecord(news).catch(() => undefined);
  if (past === undefined ? stored?.key === order.key && stored.confirm === order.confirm : !isDue(order, past)) {
    if (past !== undefined && !same(stored, order)) run.warn(`${name}: ${describeDone(order, past)}`);
    return false;
  }
  const refusal = askToConfirm(order);
  if (refusal !== undefined) throw new Refusal(`${name}: ${refusal.cause}; ${refusal.fix}`);
  await printPlan(run, news, past !== undefined);
  return true;
}

async function apply(run: ProviderRun, news: ClusterRestoreInputs): Promise<ClusterRestoreInputs> {
  await run.leases.holding(news.connection, async (lease) => {
    // After an update that was killed in the switch, the sets may still be starting, with no step left in their plans.
    await convergeSets(run, news);
    if (isDue(news.sets[0].order, await readRecord(news))) await restoreCluster(run, news, lease);
  });
  return news;
}

export const createProvider: ProviderFactory = (run) => {
  /** A refresh calls `diff` too, but with no `check` before it. */
  const due = new Map<string, boolean>();
  const keyOf = ({ connection }: ClusterRestoreInputs): string => JSON.stringify(connection);
  return {
    async check(olds: Partial<ClusterRestoreInputs>, news: ClusterRestoreInputs) {
      try {
        due.set(keyOf(news), await preview(run, news, olds.sets && (olds as ClusterRestoreInputs)));
        return { inputs: news };
      } catch (error) {
        return { inputs: news, failures: [{ property: "", reason: messageOf(error) }] };
      }
    },

    diff: (_: string, olds: ClusterRestoreInputs, news: ClusterRestoreInputs) =>
      Promise.resolve({ changes: due.get(keyOf(news)) === true || !same(olds.sets, news.sets) }),

    create: async (news: ClusterRestoreInputs) => ({ id: news.sets[0].setName, outs: await apply(run, news) }),

    update: async (_: string, _olds: ClusterRestoreInputs, news: ClusterRestoreInputs) => ({
      outs: await apply(run, news),
    }),
  };
};
