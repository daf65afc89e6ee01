// Checks the planner's model against real servers. WALK_TRANSITIONS sets the length of the walk on each version.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Convergence } from "../../../components/converge/convergence";
import { resyncMember } from "../../../components/converge/resync";
import { Observer } from "../../../components/observe/observer";
import { withContext } from "../../../components/observe/session";
import { observeSettled } from "../../../components/observe/settle";
import { plan } from "../../../components/plan/plan";
import { describeStep } from "../../../components/plan/steps";
import { MATRIX_VERSIONS } from "../../support/long";
import { startMongods } from "../../support/mongod";
import { validArguments } from "../../support/randomSets";

const TRANSITIONS = Number(process.env.WALK_TRANSITIONS ?? 3);

/** Plain mongods, and an operator who restarts one on an empty directory when a step asks for that. */
async function operate(count, version) {
  const mongods = await startMongods(count, {
    version,
    args: ["--setParameter", "diagnosticDataCollectionEnabled=false"],
  });
  onTestFinished(() => Promise.all(mongods.map((mongod) => mongod.remove())));
  const memory = {};
  const inputsOf = (args) => ({
    replicaSetName: "rs0",
    ...args,
    settings: { ...args.settings, heartbeatIntervalMillis: 300 },
    progressTimeoutSeconds: 90,
  });

  async function follow(work) {
    const [reported, restarts] = [[], []];
    await work((line) => {
      if (!line.startsWith("waiting")) reported.push(line);
      const host = /^\d+\. wait for you to restart (\S+)/.exec(line)?.[1];
      if (host) restarts.push(mongods.find((mongod) => mongod.host === host).restartEmpty());
    });
    await Promise.all(restarts);
    return reported;
  }

  return {
    mongods,
    converge: (args) =>
      follow((report) => withContext(inputsOf(args), memory, (context) => new Convergence(context, report).run())),
    resync: (args, host) => follow((report) => resyncMember(inputsOf(args), host, report)),
    preview: (args) =>
      withContext(inputsOf(args), memory, async (context) => {
        const { observed } = await observeSettled(() => new Observer(context).observe());
        const { steps, blocked } = plan(observed, context.goal);
        return [
          ...steps.map(({ step, before }, i) => `${i + 1}. ${describeStep(step, before, context.goal)}`),
          ...(blocked ? [blocked.cause] : []),
        ];
      }),
  };
}

const staleMemberIn = (error) => /(\S+) is too stale to catch up/.exec(error.message)?.[1];

test.for(MATRIX_VERSIONS)(
  "a seeded walk on %s takes the steps that it previews, and the server rejects none",
  { timeout: (TRANSITIONS + 1) * 180_000 },
  async (version) => {
    const { mongods, preview, converge, resync } = await operate(5, version);
    // Horizons cannot be mixed with loopback addresses, and a long delay would only make the walk wait.
    const sets = validArguments(
      mongods.map(({ host }) => host),
      { delays: [1], horizons: false },
    );
    const samples = fc.sample(sets, { seed: parseInt(version), numRuns: 2 * TRANSITIONS + 1, unbiased: true });
    await converge(samples.shift());

    for (let compared = 0; compared < TRANSITIONS;) {
      const args = samples.shift();
      const previewed = await preview(args);
      // No preview can know that a returning member is too stale. Such a transition is mended, and does not count.
      let wasStale = false;
      const finish = () =>
        converge(args).catch(async (error) => {
          if (!staleMemberIn(error)) throw error;
          wasStale = true;
          await resync(args, staleMemberIn(error));
          return finish();
        });
      const taken = await finish();
      expect(await preview(args)).toEqual([]);
      if (process.env.WALK_TRANSITIONS)
        console.log(
          `${version} transition ${compared}:`,
          wasStale ? "stale" : taken.join() === previewed.join() ? "as previewed" : { previewed, taken },
        );
      if (wasStale) continue;
      expect.soft(taken, `transition ${compared++} to ${JSON.stringify(args)}`).toEqual(previewed);
    }
  },
);

test("a member that returns too stale is named, and a resync brings it back", async () => {
  const { mongods, preview, converge, resync } = await operate(3, "6.0.16");
  const [first, second, third] = mongods.map(({ host }) => ({ host }));
  for (const member of [first, second]) await converge({ members: [member] });
  // The oplog of the third begins with its initial sync, after writes that the first never saw.
  await mongods[0].stop();
  await converge({ members: [{ ...second, priority: 2 }] });
  await converge({ members: [third] });
  await mongods[0].start();

  const args = { members: [third, first] };
  await expect(converge(args)).rejects.toThrow(
    `${first.host} is too stale to catch up; run \`replset resync ${first.host}\``,
  );
  expect(await resync(args, first.host)).toContainEqual(expect.stringContaining("on an empty directory"));
  await converge(args);
  expect(await preview(args)).toEqual([]);
});
