// Room on a volume. In a restore in place a member serves from the same volume, and would crash if that filled up.
import { readdir, statfs } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Refusal } from "../../../shared/problem";
import { size } from "../../../shared/units";
import type { Task } from "../task";
import { dataFilesIn } from "./copy";

/** mongod makes its journal in files of 100 MB. */
const KEPT_FOR_MEMBER = 256 * 1024 ** 2;
const LOOK_EVERY_MS = 200;

async function freeBytes(folder: string): Promise<number> {
  const { bavail, bsize } = await statfs(folder);
  return bavail * bsize;
}

async function wayToMakeRoom({ places: { data }, deletesSetAside }: Task<"restore">): Promise<string> {
  const folders = (await readdir(data)).filter((name) => name.startsWith(".set-aside-")).sort();
  if (deletesSetAside === undefined || folders.length === 0) return "give it more room";
  const describe = async (name: string): Promise<string> =>
    `${name} (${size((await dataFilesIn(join(data, name))).reduce((sum, { bytes }) => sum + bytes, 0))})`;
  const listed = (await Promise.all(folders.map(describe))).join(", ");
  return `give it more room, or delete the old data in ${listed} for good: ${deletesSetAside}`;
}

export async function requireRoom(task: Task<"restore">, bytes: number): Promise<void> {
  const needed = bytes + (task.hosts === undefined ? 0 : KEPT_FOR_MEMBER);
  const free = await freeBytes(task.places.data);
  if (free < needed)
    throw new Refusal(
      `the restore needs ${size(needed)}, and the volume has ${size(free)} free; ${await wayToMakeRoom(task)}`,
    );
}

/** What a replay adds cannot be known beforehand. `giveUp` must free the room that `work` has taken. */
export async function keepingRoom<Result>(
  task: Task<"restore">,
  work: Promise<Result>,
  giveUp: () => Promise<void>,
): Promise<Result> {
  const done = new AbortController();
  const watch = async (): Promise<never> => {
    while ((await freeBytes(task.places.data)) > KEPT_FOR_MEMBER / 2)
      await sleep(LOOK_EVERY_MS, undefined, { signal: done.signal });
    throw new Refusal(`the restore was about to fill the volume; ${await wayToMakeRoom(task)}`);
  };
  return Promise.race([work, watch()])
    .catch((error: unknown) => giveUp().then(() => Promise.reject(error as Error)))
    .finally(() => done.abort());
}
