// A restore in place that is killed or taken back, on three members with TLS and a running app.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startWriter } from "../support/app";
import { idsIn, podNames } from "../support/backups";
import { confirmed, damagedSet, expectMembersToAgree, foldersOf, restoringTo, undoTimeIn } from "../support/inPlace";
import { takenSteps } from "../support/labSet";

let set, time, remove;
beforeAll(async () => ({ set, time, remove } = await damagedSet({ tls: true })));
afterAll(() => remove());

test("taken back before the switch, it leaves the set untouched, and no files or pods", async () => {
  const uids = await set.podUids();
  await set.failingNoWrite(async () => {
    await (await confirmed(set, { time })).killUpdateAt(/restore of mongo-\d|the restore is whole/);
    expect(await set.change({ restoreInPlace: undefined })).toEqual(["delete the files of the unfinished restore"]);
  });
  expect([await set.countOrders(), set.ordinals.flatMap((i) => foldersOf(set, i, /^\.(set-a|restor)/))]).toEqual([
    0,
    [],
  ]);
  expect([await set.podUids(), (await podNames(set)).filter((name) => name.includes("restore"))]).toEqual([uids, []]);
});

test("killed at each step in turn, the next update finishes it, and the undo has every acknowledged write", async () => {
  const stack = await confirmed(set, { time });
  const writer = await startWriter(await set.uri(), set.appOptions);
  let acknowledged, output;
  try {
    for (const step of [/restoring backup/, /: \d\. stop writes/, /the last slice is saved/, /: \d\. stop mongo-0/])
      await stack.killUpdateAt(step);
    expect(set.ordinals.flatMap((i) => foldersOf(set, i, /^\.set-aside/))).toEqual([]);
    await stack.killUpdateAt(/switched: .*\n/);
    output = stack.transcript.slice(stack.transcript.lastIndexOf("switched: "));
    expect(takenSteps(await stack.up()).join()).not.toMatch(/restore|stop/);
    ({ acknowledged } = await writer.stop());
  } finally {
    writer.kill();
  }
  expect(await set.countOrders()).toBe(300);
  await expectMembersToAgree(set);
  await stack.preview("--expect-no-changes");

  const later = await idsIn(set, "writes");
  await restoringTo(set, undoTimeIn(output)).up();
  const found = new Set([...later, ...(await idsIn(set, "writes"))]);
  expect([await set.countOrders(), acknowledged.filter((id) => !found.has(id))]).toEqual([0, []]);
}, 1_800_000);
