// Restores a sharded cluster in place. Each set takes the steps of its own planner, and none goes on until all have.
//
// The first shard's switch decides. Before it, a failure or a kill leaves the old cluster; after it, every set follows.
import { say } from "../../../clients/log";
import { pollUntil } from "../../../clients/poll";
import type { Lease } from "../../../converge/lease";
import { stopRouters } from "../../../converge/sharded/writer";
import { execute } from "../../../converge/steps";
import { commitSwitch } from "../../../converge/steps/restoreInPlace";
import type { Cluster, Context } from "../../../observe/context";
import { type Observation, Observer } from "../../../observe/observer";
import { withContext } from "../../../observe/session";
import { decide } from "../../../plan/decide";
import type { Decision } from "../../../plan/decision";
import type { RestoreStage } from "../../../plan/observed";
import { type Step, applyStep } from "../../../plan/steps";
import { convergeSet, declaredPart } from "../../../pulumi/providers/replicaSetConfig/converge";
import { type ProviderRun, setKeyOf } from "../../../pulumi/providers/run";
import { Refusal } from "../../../shared/problem";
import { sideBySide } from "../../../shared/sideBySide";
import type { InPlaceOrder } from "../inPlace/order";
import { type InPlace, newLabel } from "../inPlace/steps";
import { Backups } from "../steps";
import type { ClusterRestoreInputs } from "./resource";

/** For a set that is in the middle of an election, or whose pods are ending. */
const SETTLE_MS = 20_000;

export const STEPS = {
  prepareRestore: ({ description }: InPlaceOrder) => `restore ${description} beside the data of every set`,
  stopWrites: () => "stop the writes of every set, and save the last slices",
  stopAll: () => "stop every member and router together",
  switchData: () => "set the old data aside, and start every set on the restored files",
};

type Kind = keyof typeof STEPS;

class RestoringSet {
  private stage: RestoreStage | undefined;
  private readonly observer: Observer;

  constructor(
    readonly context: Context,
    readonly inPlace: InPlace,
  ) {
    this.observer = new Observer(context);
  }

  /** Waits until the set's planner and gate give this step, which counts as taken from then on. */
  async reach(kind: Kind): Promise<readonly [Step, Observation]> {
    const { goal } = this.context;
    if (kind === "prepareRestore") this.stage = undefined;
    let seen: Observation | undefined;
    let decision: Decision | undefined;
    await pollUntil(SETTLE_MS, async () => {
      const look = await this.observer.observe();
      seen = { ...look, observed: { ...look.observed, restoreStage: this.stage } };
      return (decision = decide(seen.observed, goal))?.kind === kind;
    });
    if (seen === undefined || decision?.kind !== kind) {
      const cause =
        decision?.kind === "blocked" ? `: ${decision.cause}; ${decision.fix}` : " has changed; run pulumi up again";
      throw new Refusal(`restoreInPlace has changed no data: ${goal.name}${cause}`);
    }
    this.stage = applyStep(seen.observed, decision, goal).restoreStage;
    return [decision, seen];
  }

  async take(kind: Kind): Promise<void> {
    const [step, seen] = await this.reach(kind);
    await execute(step, this.context, seen);
  }
}

type Sets = readonly [first: RestoringSet, config: RestoringSet, ...others: RestoringSet[]];

async function takeSteps(sets: Sets, order: InPlaceOrder, announce: (kind: Kind) => Promise<void>): Promise<void> {
  const [first, config, ...others] = sets;
  const { api, set } = first.context.cluster as Cluster;
  await announce("prepareRestore");
  // The catalog shows at once whether the declared shards are the right ones. The second time it only gets today's users.
  await config.take("prepareRestore");
  await sideBySide([first, ...others], (each) => each.take("prepareRestore"));
  await config.take("prepareRestore");

  if (order.savesSlices) {
    await announce("stopWrites");
    const primaryOf = async (each: RestoringSet): Promise<[InPlace, string]> => [
      each.inPlace,
      (await each.reach("stopWrites"))[1].observed.primary ?? "",
    ];
    const [own, ...rest] = await sideBySide(sets, primaryOf);
    await first.inPlace.saveLastSlice(first.context.cluster as Cluster, own?.[1] ?? "", rest);
  }
  await announce("stopAll");
  await sideBySide(sets, (each) => each.take("stopAll"));
  // A router would go on sending each document where the old catalog had it.
  await stopRouters(api, set);

  const looks = await sideBySide(sets, async (each) => [each.context, (await each.reach("switchData"))[1]] as const);
  await announce("switchData");
  const starts: (() => Promise<void>)[] = [];
  for (const [context, seen] of looks) starts.push(await commitSwitch(context, seen));
  // A shard does not listen until it has reached the config servers.
  await sideBySide(starts, (start) => start());
}

export async function convergeSets(run: ProviderRun, { connection, sets }: ClusterRestoreInputs): Promise<void> {
  await sideBySide(sets, ({ setName }) => convergeSet(run, declaredPart(run, connection, setName), {}));
}

export async function restoreCluster(run: ProviderRun, inputs: ClusterRestoreInputs, lease?: Lease): Promise<void> {
  const { connection, sets } = inputs;
  const [label, confirmLease] = [newLabel(), async (): Promise<void> => lease?.confirm()];
  let stepsTaken = 0;
  const announce = async (kind: Kind): Promise<void> => {
    await confirmLease();
    say(`${sets[0].setName} restore: ${++stepsTaken}. ${STEPS[kind](sets[0].order)}`);
  };
  const withAllOpen = (opened: readonly RestoringSet[]): Promise<void> => {
    const next = sets[opened.length];
    if (next === undefined) return takeSteps(opened as Sets, sets[0].order, announce);
    const declared = declaredPart(run, connection, next.setName);
    // The first shard has said that the restore is due, so each other set takes it for a new one.
    const asNew = opened.length > 0 && { key: label, confirm: next.order.token };
    const workload = declared.workload && { ...declared.workload, restoreInPlace: { ...next.order, label, ...asNew } };
    return withContext({ ...declared, workload }, {}, (context) => {
      const backups = new Backups(context, { report: (line) => say(`${next.setName}: ${line}`), confirmLease });
      return withAllOpen([...opened, new RestoringSet({ ...context, backups }, backups.inPlace)]);
    });
  };
  try {
    await withAllOpen([]);
    run.restoredSets.add(setKeyOf(connection));
  } finally {
    // On the restored data, or after a failure on the old.
    await convergeSets(run, inputs);
  }
}
