import type { dynamic } from "@pulumi/pulumi";
import { type Kube, KubernetesApi, namespaced } from "../../connect/kubernetesApi";
import { predatesVoterList, readRuntime } from "../../connect/runtimeSecret";
import { layGroundwork, refuseLiveVersion, removeGroundwork } from "../../converge/groundwork";
import { identityAt } from "../../converge/identity";
import { locationOf } from "../../spec/location";
import { checkTransition } from "../../spec/checkTransition";
import { claimName } from "../../spec/names";
import { type Problem, Refusal, describeProblems, problemsOf } from "../../spec/problem";
import { parseQuantity } from "../../spec/quantity";
import { best, hasUnknown, same } from "../../spec/values";
import { noteConnection } from "../checkedConnections";
import { checkFailures } from "../failures";
import { unlessClusterIsGone } from "../goneCluster";
import { leases } from "../leases";
import type { Check } from "./check";
import { certainProblems, checkCluster } from "./checkCluster";
import { checkEarlierSet, checkLeftoverClaims } from "./checkEarlierSet";
import { checkOwner, checkSameCluster } from "./checkOwner";
import type { GroundworkInputs } from "./resource";

const isUsable = (inputs: GroundworkInputs): boolean =>
  !hasUnknown([inputs.connection, inputs.footing.name, inputs.footing.namespace]);

async function clusterProblems(news: GroundworkInputs, olds: GroundworkInputs | undefined): Promise<Problem[]> {
  const versionChanges =
    olds !== undefined && olds.workload.version !== news.workload.version && !hasUnknown(news.workload);
  const api = new KubernetesApi(news.connection.kubernetes);
  const ask = async (checks: readonly Check[]): Promise<Problem[]> =>
    problemsOf((await Promise.all(checks.map((check) => check(api, news, olds)))).flat());
  // These guard the data, so unlike those of checkCluster they are never skipped for want of a right.
  const ownership = await ask([checkOwner, checkSameCluster]);
  if (ownership.length > 0) return ownership;
  const problems = (
    await Promise.all([ask([checkEarlierSet, checkLeftoverClaims]), checkCluster(api, news, olds)])
  ).flat();
  // Once the template names a binary, any pod that restarts gets it, so this cannot wait for the plan.
  return [...problems, ...(versionChanges ? await refuseLiveVersion(news.connection, news.workload) : [])];
}

/** A growth that the provisioner never carried out may be taken back. */
async function sizeReached({ footing, workload }: GroundworkInputs, news: GroundworkInputs): Promise<string> {
  if (
    workload.pods.some(({ volume }) => volume !== undefined) ||
    !isUsable(news) ||
    !(parseQuantity(news.footing.size) < parseQuantity(footing.size))
  )
    return footing.size;
  const api = new KubernetesApi(news.connection.kubernetes);
  const claimOf = (pod: string): Promise<Kube.V1PersistentVolumeClaim | undefined> =>
    api.get(namespaced(footing.namespace, "persistentvolumeclaims", claimName(pod)));
  const claims = await Promise.all(workload.pods.map(({ pod }) => claimOf(pod))).catch(() => []);
  return (
    best(
      claims.flatMap((claim) => claim?.status?.capacity?.storage ?? []),
      (size) => [parseQuantity(size)],
    ) ?? footing.size
  );
}

async function apply(news: GroundworkInputs, olds?: GroundworkInputs): Promise<GroundworkInputs> {
  const problems = await clusterProblems(news, olds);
  if (problems.length > 0) throw new Refusal(describeProblems(news.footing.name, problems));
  await leases.holding(news.connection, () => layGroundwork(news, olds));
  return news;
}

export const provider: dynamic.ResourceProvider = {
  async check(stored: Partial<GroundworkInputs>, news: GroundworkInputs) {
    noteConnection(stored.connection, news.connection);
    const olds = stored.footing && (stored as GroundworkInputs);
    const transition = olds
      ? checkTransition({ ...olds.footing, size: await sizeReached(olds, news) }, news.footing)
      : [];
    // A preview goes on without the cluster; `apply` asks again.
    const live = isUsable(news) ? await clusterProblems(news, olds).catch(() => []) : [];
    return { inputs: news, failures: checkFailures([...transition, ...certainProblems(live)]) };
  },

  async diff(_: string, olds: GroundworkInputs, news: GroundworkInputs) {
    if (!same({ ...olds, stateFormat: undefined }, news)) return { changes: true };
    const runtime = Promise.resolve().then(() =>
      readRuntime(new KubernetesApi(news.connection.kubernetes), news.footing),
    );
    // A preview goes on without the cluster, and the plan says that the set was not read.
    return {
      changes: await runtime.then(
        (stored) => stored === undefined || predatesVoterList(stored),
        () => false,
      ),
    };
  },

  async create(news: GroundworkInputs) {
    return { id: `${news.footing.namespace}/${news.footing.name}`, outs: await apply(news) };
  },

  async update(_: string, olds: GroundworkInputs, news: GroundworkInputs) {
    return { outs: await apply(news, olds) };
  },

  async delete(_: string, { connection, footing, workload }: GroundworkInputs) {
    const [, path] = /^(?:local|hostPath) (.*)$/s.exec(footing.storage) ?? [];
    const declared = identityAt(
      workload.pods.map(({ pod, node }) => [pod, locationOf(footing.namespace, path, pod, node)]),
    );
    await unlessClusterIsGone(`the runtime Secret of ${footing.name} was not deleted`, () =>
      removeGroundwork(new KubernetesApi(connection.kubernetes), footing, declared),
    );
  },
};
