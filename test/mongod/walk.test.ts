// Checks the planner's model against real servers. WALK_TRANSITIONS sets the length of the walk on each version.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Convergence } from "../../components/converge/loop";
import { Observer } from "../../components/converge/observe";
import { withContext } from "../../components/converge/session";
import { describeStep } from "../../components/plan/describeStep";
import { plan } from "../../components/plan/plan";
import { VERSIONS } from "../support/lab";
import { startMongods } from "../support/mongod";
import { validArguments } from "../support/randomSets";

const TRANSITIONS = Number(process.env.WALK_TRANSITIONS ?? 3);
const HOSTS = 5;
const QUIET = ["--setParameter", "diagnosticDataCollectionEnabled=false"];

test.for(VERSIONS)(
  "a seeded walk on %s takes the steps that it previews, and the server rejects none",
  { timeout: (TRANSITIONS + 1) * 180_000 },
  async (version) => {
    const mongods = await startMongods(HOSTS, { version, args: QUIET });
    onTestFinished(() => Promise.all(mongods.map((mongod) => mongod.remove())));
    // Horizons cannot be mixed with loopback addresses, and a long delay would only make the walk wait.
    const sets = validArguments(
      mongods.map(({ host }) => host),
      { delays: [1], horizons: false },
    );
    const memory = {};

    for (const [transition, args] of fc
      .sample(sets, { seed: parseInt(version), numRuns: TRANSITIONS + 1, unbiased: true })
      .entries()) {
      const inputs = {
        ...args,
        settings: { ...args.settings, heartbeatIntervalMillis: 300 },
        progressTimeoutSeconds: 90,
      };
      await withContext(inputs, memory, async (context) => {
        const preview = plan((await new Observer(context).observe()).world, context.goal);
        const previewed = preview.steps.map(
          ({ step, before }, i) => `${i + 1}. ${describeStep(step, before, context.goal)}`,
        );
        const reported = [];
        const restarts = [];
        await new Convergence(context, (line) => {
          if (!line.startsWith("waiting")) reported.push(line);
          const host = /^\d+\. wait for you to restart (\S+)/.exec(line)?.[1];
          if (host) restarts.push(mongods.find((mongod) => mongod.host === host).restartEmpty());
        }).run();
        await Promise.all(restarts);
        expect.soft(reported, `transition ${transition} to ${JSON.stringify(args)}`).toEqual(previewed);
        expect(plan((await new Observer(context).observe()).world, context.goal).steps).toEqual([]);
        if (process.env.WALK_TRANSITIONS) console.log(`${version}: transition ${transition}, ${reported.length} steps`);
      });
    }
  },
);
