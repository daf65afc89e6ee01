// The copy in the storage of the set's record of restores in place. It answers when no member can.
import { readPastRestores } from "../../../observe/restores";
import type { PastRestore } from "../../../plan/observed";
import { RESTORED } from "../layout";
import type { LiveSet } from "../records";
import type { Store } from "./store";

export async function listRestores(store: Store): Promise<PastRestore[]> {
  return (await store.list(RESTORED)).flatMap(({ file }) => {
    const [, term, key] = /\/(\d+)-(\w+)$/.exec(file) ?? [];
    return key === undefined ? [] : [{ term: Number(term), key }];
  });
}

export async function copyRestores(store: Store, set: LiveSet): Promise<void> {
  const past = await set.admin(readPastRestores);
  const saved = past.length > 0 ? await listRestores(store) : [];
  for (const { term, key } of past.filter(({ term }) => saved.every((each) => each.term !== term)))
    await store.write(`${RESTORED}/${term}-${key}`, "restored in place\n");
}
