// Two sets under one prefix would mix their slices, and each would delete the other's backups. Names cannot tell sets
// apart, so a set marks its prefix with a file that bears its replicaSetId. Nothing is saved or deleted without that mark.
import { basename } from "node:path";
import { Refusal } from "../../../shared/problem";
import { goodBackups } from "../catalog";
import { pbmFolderOf, savedThroughPbm } from "../formats";
import { Damage, listFiles, OWNERS, PARTS, readManifest, ROOT } from "../layout";
import type { LiveSet } from "../records";
import { describeStorage } from "../storage";
import type { Results, Setting } from "../task";
import { idOf, readConfig } from "./members";
import { copyRestores } from "./restoreRecord";
import { Forbidden, type Store } from "./store";

/** Encrypted like every backup, so it opens only with their key. */
const KEY_CHECK = `${ROOT}/key-check`;
const KEY_CHECK_TEXT = "pulumi-mongodb-replica-set\n";

const taken = (where: string): Refusal =>
  new Refusal(
    `${where} holds the backups of another set, and two sets cannot share a prefix or have one inside the other; choose another prefix or, with a volume, another name for the set`,
  );

/** Under another key, new backups would lie among old ones that no longer open. */
export async function refuseOtherKey(store: Store): Promise<void> {
  if (!(await store.list(ROOT)).some(({ file }) => file === KEY_CHECK)) return;
  const text = await store.readText(KEY_CHECK).catch((error: unknown) => {
    if (!(error instanceof Damage)) throw error;
  });
  if (text !== KEY_CHECK_TEXT)
    throw new Refusal(
      "the backups there were saved with another encryption key, or with none; give encryption as it was then, or use a new prefix for a new key",
    );
}

/** True if the prefix has this set's mark, and false if it has none. */
export async function isMarked(store: Store, setId: string): Promise<boolean> {
  const owners = (await store.list(OWNERS)).map(({ file }) => basename(file));
  if (owners.some((owner) => owner !== setId)) throw taken("it");
  await refuseOtherKey(store);
  return owners.length > 0;
}

/** Gives the folders that the keys may not list. */
async function refuseSetsAbove(store: Store): Promise<string[]> {
  const depth = store.prefix.split("/").filter(Boolean).length;
  const unseen: string[] = [];
  for (const above of Array.from({ length: depth }, (_, i) => "../".repeat(i + 1))) {
    const files = await Promise.all([store.list(above + OWNERS), store.list(above)]).catch((error: unknown) => {
      if (!(error instanceof Forbidden)) throw error;
      unseen.push(above);
    });
    if (files?.[0].length || files?.[1].some(({ file }) => pbmFolderOf(file) !== undefined))
      throw taken("a folder above it");
  }
  return unseen;
}

async function refuseOtherSets(store: Store, set: LiveSet, { storage }: Setting): Promise<string[]> {
  // The first shard has claimed the folders above and below.
  if (storage.part !== undefined) return [];
  const all = await store.list("", { recurse: true });
  const files = all.map(({ file }) => file).filter((file) => !file.startsWith(`${PARTS}/`));
  if (files.some((file) => file.includes(`/${OWNERS}/`) || pbmFolderOf(file))) throw taken("a folder below it");
  const hasPbmFiles = files.some((file) => pbmFolderOf(file) === "");
  // Release 0.2 did not look above, so a set that has been saving there goes on.
  if (!hasPbmFiles) return refuseSetsAbove(store);
  if (!(await savedThroughPbm(set, store, describeStorage(storage)))) throw taken("it");
  return [];
}

/** Whether what lies under the prefix, which has lost its mark, is this set's work. */
async function isOwnWork(store: Store, setId: string): Promise<boolean> {
  if ((await store.list(ROOT, { recurse: true })).length === 0) return true;
  const newest = goodBackups(await listFiles(store)).at(-1);
  return newest !== undefined && (await readManifest(store, newest.name)).replicaSetId === setId;
}

/** Both files are written each time, so that a bucket's rule against old objects does not take them. */
export async function claim(store: Store, set: LiveSet, setting: Setting): Promise<Results["claim"]> {
  const config = await readConfig(set);
  const [setId, mark] = [idOf(config), `${OWNERS}/${idOf(config)}`];
  const isNew = !(await isMarked(store, setId));
  if (isNew && !(await isOwnWork(store, setId))) throw taken("it");
  if (isNew) await refuseOtherSets(store, set, setting);
  await store.write(mark, config._id);
  // Another set may have found the storage empty at the same time. Whichever sees the other's mark withdraws its own.
  const confirm = (): Promise<string[]> =>
    isMarked(store, setId)
      .then(() => refuseOtherSets(store, set, setting))
      .catch((error: unknown) => store.remove(mark).then(() => Promise.reject(error as Error)));
  const unseen = isNew ? await confirm() : [];
  await store.write(KEY_CHECK, KEY_CHECK_TEXT);
  await copyRestores(store, set);
  const warning = "the keys may not list the folders above the prefix, so check that no other set backs up there";
  return { warnings: unseen.length > 0 ? [warning] : [] };
}
