// A seeded walk of edits and faults on the lab, under a writer whose every acknowledged write is read back at the end.
import { expect, onTestFinished, test } from "vitest";
import { replsetOf } from "../../support/backups";
import { cut } from "../../support/cluster";
import { LabSet, takenSteps } from "../../support/labSet";
import { Random } from "../../support/simulation/random";

const CHANGES = 50;
const HOURS = 3_600_000;
const ROLES = [{}, {}, { priority: 2 }, { priority: 0 }, { votes: 0 }, { hidden: true }];
const random = new Random(Number(process.env.WALK_SEED ?? 1));
const anyNode = () => `node-${1 + random.below(4)}`;
const other = (current, pick) => {
  const next = pick();
  return JSON.stringify(next) === JSON.stringify(current) ? other(current, pick) : next;
};

/** The first three members always vote, so the set can lose any one member at the start of each change. */
const EDITS = {
  resize: ({ members }) => ({
    members: members.length > 3 ? members.slice(0, -1) : [...members, { node: anyNode(), ...random.pick(ROLES) }],
  }),
  move({ members }) {
    const ordinal = random.below(members.length);
    return { members: members.with(ordinal, { ...members[ordinal], node: other(members[ordinal].node, anyNode) }) };
  },
  /** The last member with no name, or any member with one, gives way to a member with a new name. */
  replace({ members }, count) {
    const position = random.below(members.length);
    const replaced = members[position].name ? position : members.findLastIndex(({ name }) => !name);
    return { members: members.with(replaced, { ...members[replaced], name: `n${count}`, node: anyNode() }) };
  },
  priority({ members }) {
    const ordinal = random.below(3);
    const priority = other(members[ordinal].priority ?? 1, () => 1 + random.below(3));
    return { members: members.with(ordinal, { ...members[ordinal], priority }) };
  },
  option: (_, count) => ({ mongod: { net: { maxIncomingConnections: 5000 + count } } }),
  oplog: (_, count) => ({ oplog: { minRetentionHours: count } }),
  settings: (_, count) => ({ settings: { catchUpTakeoverDelayMillis: 30_000 + count } }),
};

/** Each strikes one member just before the update, which it may make fail. It returns what mends it, if anything must. */
const FAULTS = {
  none: () => undefined,
  crash: (set, ordinal) => set.signalMongod(ordinal, "SIGKILL"),
  wipe: (set, ordinal) => set.wipe(ordinal),
  async freeze(set, ordinal) {
    await set.signalMongod(ordinal, "SIGSTOP");
    // The update may have replaced the frozen pod meanwhile.
    return () => set.signalMongod(ordinal, "SIGCONT").catch(() => undefined);
  },
  async cutOff(set, ordinal) {
    const { node } = set.spec.members[ordinal];
    return cut(node, other(node, anyNode), (await set.get("pod", set.pod(ordinal))).status.podIP);
  },
  killPulumi: () => undefined,
};

const TOO_STALE = /is too stale to catch up; run `replset resync (\S+)`/;

/** A member that moves back to its old directory may be too stale, and then the update asks for a resync. */
async function finish(set) {
  const { code, output } = await set.stack.run(["up", "--yes", "--skip-preview"]);
  const [, stale] = TOO_STALE.exec(output) ?? [];
  if (code === 0 || stale === undefined) return expect(code, output).toBe(0);
  const resync = await replsetOf(set, "resync", stale);
  expect(resync.code, resync.text).toBe(0);
  await set.stack.up();
}

test(`${CHANGES} random changes, with faults, lose no acknowledged write`, { timeout: 2 * HOURS }, async () => {
  const set = await LabSet.deploy({ srv: true });
  onTestFinished(() => set.remove());
  const struck = new Set();
  await set.losingNoWrite(async () => {
    for (let count = 1; count <= CHANGES; count++) {
      const [edit, fault] = [random.pick(Object.keys(EDITS)), random.pick(Object.keys(FAULTS))];
      const ordinal = random.below(set.spec.members.length);
      console.log(`${count}. ${edit}, with the fault ${fault} on member ${ordinal}`);
      const mend = await FAULTS[fault](set, ordinal);
      const mended = mend && new Promise((resolve) => setTimeout(resolve, 15_000)).then(mend);
      const stack = set.edit(EDITS[edit](set.spec, count));
      const stepsUntilKill = fault === "killPulumi" ? 1 + random.below(2) : Infinity;
      const { code, output } = await stack.run(["up", "--yes", "--skip-preview"], (text, kill) => {
        if (takenSteps(text).length >= stepsUntilKill) kill();
      });
      await mended;
      if (fault === "none" && !TOO_STALE.test(output)) expect(code, output).toBe(0);
      // Once the fault is over, one more update must finish the change.
      if (code !== 0) await finish(set);
      await set.healthy(300);
      struck.add(fault).add(edit);
    }
    await set.stack.preview("--expect-no-changes");
  });
  expect([...struck].sort()).toEqual(Object.keys({ ...EDITS, ...FAULTS }).sort());
});
