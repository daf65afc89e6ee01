// Before a restore in place: stops the set's writes, and saves every one of them.
import { Refusal } from "../../../shared/problem";
import { listStorage } from "../formats";
import { withWritesStopped } from "../inPlace/fence";
import { saveSlice } from "../lastSlice";
import type { Results, Task } from "../task";
import { isMarked } from "./claim";
import { connect, idOf, readConfig } from "./members";
import { Slicer } from "./slicer";
import type { Store } from "./store";

export async function endTimeline(store: Store, task: Task<"endTimeline">): Promise<Results["endTimeline"]> {
  const set = connect(task);
  if (!(await isMarked(store, idOf(await readConfig(set)))))
    throw new Refusal("backup.storage lacks the set's mark; change the storage in an update of its own");
  // Little is then left to save while apps wait. If the agent of the slices is down, this pod does its work.
  const isCurrent = await saveSlice(set).then(Boolean, () => false);
  const slicer = new Slicer(store, set, await listStorage(store));
  if (!isCurrent) await slicer.saveAll(await set.pool.primary(set.hosts), "majority");
  await set.mark("the timeline ends");
  return withWritesStopped(set, async (last) => {
    // With no primary nothing more is committed, and apps may have been told of writes that no majority has yet.
    await slicer.saveAll(last, "local");
    return { second: await slicer.seal(last) };
  });
}
