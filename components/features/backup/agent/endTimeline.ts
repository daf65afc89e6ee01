// Before a restore in place: stops the writes of a set, or of every set of a cluster, and saves every one of them.
import { Refusal } from "../../../shared/problem";
import { sideBySide } from "../../../shared/sideBySide";
import { listStorage } from "../formats";
import { withWritesStopped } from "../inPlace/fence";
import { saveSlice } from "../lastSlice";
import type { LiveSet } from "../records";
import type { Results, Task } from "../task";
import { isMarked } from "./claim";
import { connect, idOf, readConfig } from "./members";
import { Slicer } from "./slicer";
import { type Store, withStore } from "./store";

/** Little is then left to save while apps wait. If the agent of the slices is down, this pod does its work. */
async function catchUp(store: Store, set: LiveSet): Promise<Slicer> {
  if (!(await isMarked(store, idOf(await readConfig(set)))))
    throw new Refusal("backup.storage lacks the set's mark; change the storage in an update of its own");
  const isCurrent = await saveSlice(set).then(Boolean, () => false);
  const slicer = new Slicer(store, set, await listStorage(store));
  if (!isCurrent) await slicer.saveAll(await set.pool.primary(set.hosts), "majority");
  await set.mark("the timeline ends");
  return slicer;
}

/** `opened` are the sets whose stores are open already. */
export function endTimeline(
  task: Task<"endTimeline">,
  opened: readonly (readonly [Store, LiveSet])[] = [],
): Promise<Results["endTimeline"]> {
  const next = [task, ...(task.others ?? [])][opened.length];
  if (next === undefined) return seal(opened);
  const setting = { ...task, ...next };
  return withStore(setting, (store) => endTimeline(task, [...opened, [store, connect(setting)]]));
}

async function seal(opened: readonly (readonly [Store, LiveSet])[]): Promise<Results["endTimeline"]> {
  const slicers = await sideBySide(opened, ([store, set]) => catchUp(store, set));
  return withWritesStopped(
    opened.map(([, set]) => set),
    async (lasts) => {
      const sets = slicers.map((slicer, i) => [slicer, lasts[i] ?? ""] as const);
      // With no primary nothing more is committed, and apps may have been told of writes that no majority has yet.
      const ends = await sideBySide(sets, ([slicer, last]) => slicer.saveAll(last, "local"));
      const second = Math.max(...ends.map(({ t }) => t)) + 1;
      await sideBySide(sets, ([slicer, last]) => slicer.seal(last, second));
      return { second };
    },
  );
}
