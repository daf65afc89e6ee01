import { comparable, parseDocument } from "../../../clients/mongo/bson";
import { say, warn } from "../../../clients/log";
import { TO_READ, onPrimary } from "../../../clients/mongo/retry";
import { type IndexNames, declaredIndexes } from "../../../pulumi/providers/declaredIndexes";
import { checkFailures } from "../../../pulumi/providers/failures";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import { Lingering } from "../../../pulumi/providers/lingering";
import { type ProviderFactory, setKeyOf } from "../../../pulumi/providers/run";
import { type Problem, Refusal, describeProblem, messageOf } from "../../../shared/problem";
import { canonicalJson, hasUnknown, same } from "../../../shared/values";
import { checkCollection, checkNamespace } from "../check";
import { TIMES, applyCollection } from "../live/apply";
import { observe, readVersion } from "../live/catalog";
import { type Goal, planCollection } from "../plan/plan";
import { type Plan, mayDelete } from "../plan/step";
import { type CollectionSpec, type IndexSpec, collectionSchema, specIn } from "../schema";
import { type Preview, blankDocument, preview } from "./preview";
import type { CollectionInputs } from "./resource";
import { reachSet } from "./reach";

interface Outputs {
  /** As JSON, the declaration that the server last had. It differs from the inputs while the set is paused. */
  readonly applied?: string;
}

type State = CollectionInputs & Outputs & { readonly drift?: readonly string[] };

const UNREVIEWED =
  "stays as it was restored, because its declaration could delete documents or does not fit them; run pulumi preview, and then pulumi up";

function goalOf(inputs: CollectionInputs, { applied }: Outputs = {}): Goal {
  const earlier = applied === undefined ? undefined : (JSON.parse(applied) as CollectionSpec);
  return { namespace: inputs.namespace, spec: specIn(inputs), earlier };
}

/** What makes a collection differ from its declaration. A leftover stand-in has only its step to say so. */
function driftIn({ steps }: Plan): string[] {
  const causes = steps[0]?.kind === "create" ? [steps[0].cause] : steps.map(({ cause }) => cause);
  const known = [...new Set(causes.filter((cause) => cause !== undefined))];
  return known.length > 0 ? known : steps.map(({ text }) => `an unfinished update must still ${text}`);
}

export const createProvider: ProviderFactory = (run) => {
  const reaches = new Lingering(reachSet, async (reaching) => (await reaching).site?.pool.close());
  /** A refresh calls `diff` too, but with no `check` before it, and must neither print a plan nor refuse one. */
  const checked = new Set<string>();
  const keyOf = ({ namespace, hosts }: CollectionInputs): string => canonicalJson([namespace, hosts]);

  const lifecycle = providerOf<CollectionInputs, Outputs>(run, {
    schema: collectionSchema,
    identityKeys: ["namespace"],
    problems: (inputs) => [
      ...(hasUnknown(inputs.namespace) ? [] : checkNamespace(inputs.namespace, ["namespace"])),
      ...checkCollection(specIn(inputs)),
    ],
    identity: ({ namespace }) => namespace,
    label: ({ namespace }) => namespace,

    async apply(pool, inputs, before) {
      const goal = goalOf(inputs, before);
      const report = (line: string): void => say(`${goal.namespace}: ${line}`);
      await run.leases.holding(inputs.connection, (lease) =>
        applyCollection({
          pool,
          hosts: inputs.hosts,
          goal,
          confirm: async () => lease?.confirm(),
          report,
          times: TIMES,
        }),
      );
      return { applied: JSON.stringify(goal.spec) };
    },

    drift: (pool, state) =>
      onPrimary(pool, state.hosts, TO_READ, async (primary) => {
        const goal = goalOf(state, state);
        const plan = planCollection(goal, await observe(pool, primary, goal, await readVersion(pool, primary)));
        return [...plan.problems.map(describeProblem), ...driftIn(plan)];
      }),
  });

  /** Undefined while the declaration is not known. */
  async function look(inputs: CollectionInputs, state?: State): Promise<(Preview & { isPaused: boolean }) | undefined> {
    const { namespace, hosts, connection, indexes = {} } = inputs;
    const goal = goalOf(inputs, state);
    if (hasUnknown([namespace, goal.spec])) {
      run.printPlan(
        blankDocument(hasUnknown(namespace) ? "collection" : namespace, ["not known until the update runs"]),
      );
      return undefined;
    }
    const namesOf = ([name, { key }]: [string, IndexSpec]): IndexNames => [name, comparable(parseDocument(key))];
    declaredIndexes(run).add({
      ...{ hosts, connection, namespace },
      usable: Object.entries(indexes)
        .filter(([, { hidden }]) => !hidden)
        .map(namesOf),
      dropped: Object.entries(goal.earlier?.indexes ?? {})
        .filter(([name]) => !Object.hasOwn(indexes, name))
        .map(namesOf),
    });
    return reaches.using({ hosts: inputs.hosts, connection: inputs.connection }, async (reaching) => {
      const reach = await reaching;
      const previewed = await preview(goal, reach, inputs.startsWithData).catch((error: unknown) => {
        throw new Refusal(`${namespace}: ${messageOf(error)}`, { cause: error });
      });
      const problems = previewed.problems.map((problem): Problem => within(namespace, problem));
      return { ...previewed, problems, isPaused: reach.site === undefined && reach.state === "paused" };
    });
  }

  const isRestored = ({ connection }: CollectionInputs): boolean => run.restoredSets.has(setKeyOf(connection));

  return {
    ...lifecycle,

    async check(olds: Partial<CollectionInputs>, news: CollectionInputs) {
      const result = await lifecycle.check!(olds, news);
      const inputs = result.inputs as CollectionInputs;
      if (result.failures?.length) return result;
      checked.add(keyOf(inputs));
      // A new resource gets no `diff`.
      const previewed = olds.namespace === undefined ? await look(inputs) : undefined;
      if (previewed !== undefined && isRestored(inputs) && mayDelete(previewed.plan))
        throw new Refusal(`${inputs.namespace} ${UNREVIEWED}`);
      if (previewed?.problems.length === 0) run.printPlan(previewed.document);
      return { inputs, failures: checkFailures(previewed?.problems ?? []) };
    },

    async diff(_: string, state: State, inputs: CollectionInputs) {
      const hasDrifted = (state.drift ?? []).length > 0;
      if (!checked.has(keyOf(inputs))) return { changes: hasDrifted };
      if (inputs.namespace !== state.namespace) return { changes: true, replaces: ["namespace"] };
      const previewed = await look(inputs, state);
      if (previewed === undefined) return { changes: true };
      const { document, problems, plan, isPaused } = previewed;
      // A failure here could end the update before its backup.
      if (isRestored(inputs) && (problems.length > 0 || mayDelete(plan))) {
        warn(`${inputs.namespace} ${UNREVIEWED}`);
        return { changes: false };
      }
      if (problems.length > 0) throw new Refusal(problems.map(describeProblem).join("\n"));

      const { spec, earlier } = goalOf(inputs, state);
      if (same(spec, earlier)) for (const cause of driftIn(plan)) say(`${inputs.namespace}: drift, ${cause}`);
      const isEdited = !same([spec, inputs.hosts, inputs.connection], [specIn(state), state.hosts, state.connection]);
      // While the set is paused, another update would only wait again.
      const changes = isEdited || (!isPaused && (plan.steps.length > 0 || hasDrifted));
      if (changes || (!isPaused && document.notes.length > 0)) run.printPlan(document);
      return { changes };
    },
  };
};

function within(namespace: string, { path, ...rest }: Problem): Problem {
  return { path: path === "" ? namespace : `${namespace}: ${path}`, ...rest };
}
