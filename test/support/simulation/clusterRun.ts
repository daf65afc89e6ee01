// One seeded life of a cluster: edits, writes and faults between the steps, and steps that no rule would propose.
import { nextStage } from "../../../components/plan/security";
import { decideForCluster } from "../../../components/plan/sharded/decide";
import { clusterGate } from "../../../components/plan/sharded/gate";
import { isRead, recordDue } from "../../../components/plan/sharded/observed";
import { planCluster } from "../../../components/plan/sharded/plan";
import { FIRST, SimulatedCluster } from "./cluster";
import { Random } from "./random";

const OTHERS = ["two", "three"];
const COLLECTIONS = ["shop.orders", "logs.lines", "night.totals"];
const PARTS = [...COLLECTIONS, "late.rows", "shop.events#1", "shop.events#2"];
const TICKS = 150;

function disturb(cluster, random) {
  const shard = random.pick(OTHERS);
  const listed = [...cluster.config.listed.keys()];
  const router = random.pick(cluster.routers);
  const { processes } = cluster;
  const upgrade = (set) => (processes.of(set).version = processes.version);
  const events = [
    [0.015, () => (processes.key = random.pick(["1", "2", "3"]))],
    [0.005, () => (processes.version = "8.3")],
    [0.5, () => upgrade(random.pick(cluster.sets))],
    [0.4, () => cluster.writeRouted(random.pick(PARTS), random)],
    [0.15, () => cluster.writeDirectly(random.pick(COLLECTIONS))],
    [0.12, () => (cluster.declared[shard] = random.chance(0.4))],
    [0.03, () => delete cluster.declared[shard]],
    [0.04, () => (cluster.hasDirectClient = false)],
    [0.02, () => (cluster.config.isBalancing = false)],
    [0.02, () => (cluster.record = undefined)],
    [0.02, () => listed.length > 0 && cluster.swapForEmpty(random.pick(["config", ...listed]))],
    [0.3, () => cluster.putBack?.()],
    [0.05, () => (router.trouble = "has crashed")],
    [0.03, () => (router.outdated = "its pod is out of date")],
    [0.6, () => delete router.trouble],
  ] as const;
  for (const [probability, happen] of events) if (random.chance(probability)) happen();
  cluster.silent = random.chance(0.05) ? random.pick(["config", FIRST, shard]) : undefined;
  processes.limping = random.chance(0.05) ? random.pick(cluster.sets) : undefined;
  processes.reach = random.chance(0.3) ? random.pick([1, 2]) : Infinity;
  for (const set of [...OTHERS].filter((name) => !(name in cluster.declared))) processes.running.delete(set);
  cluster.balance();
}

function recklessStep({ shards, catalog, routers, stages }, goal, random) {
  const from = stages[0].security;
  const { name: shard } = random.pick(shards);
  const database = random.pick(catalog.listed.find(({ name }) => name === shard)?.databases ?? []);
  return random.pick([
    { kind: "stage", from, security: nextStage(from, goal.security) },
    { kind: "setFeatureCompatibility", version: goal.version },
    { kind: "restartRouter", host: random.pick(routers).host },
    ...["copyUsers", "dropOwnUsers"].map((kind) => ({ kind, shard: FIRST })),
    ...["addShard", "beginDrain", "removeShard"].map((kind) => ({ kind, shard })),
    ...(database ? [{ kind: "movePrimary", shard, database, to: FIRST }] : []),
  ]);
}

function look(cluster) {
  cluster.record = recordDue(cluster.observe(), cluster.goal);
  return cluster.observe();
}

/** Throws a `Harm`, or gives the kinds of step that were taken. */
export function liveThroughFaults(seed, guards = undefined) {
  const random = new Random(seed);
  const cluster = new SimulatedCluster();
  const kinds = new Set();
  for (let tick = 0; tick < TICKS; tick++) {
    disturb(cluster, random);
    const [observed, goal] = [look(cluster), cluster.goal];
    if (isRead(observed, goal) && random.chance(0.4)) {
      const step = recklessStep(observed, goal, random);
      if (clusterGate(step, observed, goal, guards) === undefined) cluster.take(step, observed);
      continue;
    }
    const decision = decideForCluster(observed, goal, guards);
    if (decision === undefined) cluster.finish();
    else if (decision.kind !== "wait" && decision.kind !== "blocked") {
      cluster.take(decision, observed);
      kinds.add(decision.kind);
    }
  }
  return { cluster, kinds };
}

/** With every fault mended: the kinds of step that a preview gives, and those that the update then takes. */
export function updateInPeace(cluster) {
  cluster.putBack?.();
  cluster.silent = undefined;
  cluster.hasDirectClient = false;
  Object.assign(cluster.processes, { limping: undefined, reach: Infinity });
  for (const set of cluster.sets) cluster.processes.of(set).version = cluster.processes.version;
  const mendRouters = () => cluster.routers.forEach((router) => delete router.trouble);
  mendRouters();
  const plan = planCluster(look(cluster), cluster.goal);
  const taken = [];
  for (let tick = 0; tick < TICKS; tick++) {
    const observed = look(cluster);
    const decision = decideForCluster(observed, cluster.goal);
    if (decision === undefined) cluster.finish();
    if (decision === undefined || decision.kind === "blocked")
      return {
        previewed: { steps: plan.steps.map(({ step }) => step.kind), refusal: plan.blocked?.cause },
        taken: { steps: taken, refusal: decision?.cause },
      };
    if (decision.kind === "wait") {
      mendRouters();
      cluster.balance();
    } else {
      cluster.take(decision, observed);
      taken.push(decision.kind);
    }
  }
  throw new Error("the update does not end");
}
