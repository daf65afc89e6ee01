/** Like `Promise.all`, but one failure does not leave the other work in the middle of a step. */
export async function sideBySide<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  return (await Promise.allSettled(items.map(work))).map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}
