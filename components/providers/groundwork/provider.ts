import type { dynamic } from "@pulumi/pulumi";
import { type Kube, KubernetesApi, KubernetesError, namespaced } from "../../connect/kubernetesApi";
import { readRuntime, runtimeSecretPath } from "../../connect/runtimeSecret";
import { layGroundwork, refuseLiveVersion } from "../../converge/groundwork";
import { checkTransition } from "../../spec/checkTransition";
import { claimName } from "../../spec/names";
import { type Problem, Refusal, describeProblems } from "../../spec/problem";
import { parseQuantity } from "../../spec/quantity";
import { best, hasUnknown, same } from "../../spec/values";
import { noteConnection } from "../checkedConnections";
import { checkFailures } from "../failures";
import { certainProblems, checkCluster } from "./checkCluster";
import type { GroundworkInputs } from "./resource";

const isUsable = (inputs: GroundworkInputs): boolean =>
  !hasUnknown([inputs.connection, inputs.footing.name, inputs.footing.namespace]);

async function clusterProblems(news: GroundworkInputs, olds: GroundworkInputs | undefined): Promise<Problem[]> {
  const versionChanges =
    olds !== undefined && olds.workload.version !== news.workload.version && !hasUnknown(news.workload);
  const problems = await checkCluster(new KubernetesApi(news.connection.kubernetes), news, olds);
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
  await layGroundwork(news);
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
    const hasSecret = async (): Promise<boolean> =>
      (await readRuntime(new KubernetesApi(news.connection.kubernetes), news.footing)) !== undefined;
    return { changes: !(await hasSecret().catch(() => true)) };
  },

  async create(news: GroundworkInputs) {
    return { id: `${news.footing.namespace}/${news.footing.name}`, outs: await apply(news) };
  },

  async update(_: string, olds: GroundworkInputs, news: GroundworkInputs) {
    return { outs: await apply(news, olds) };
  },

  // The namespace stays: deleting it would delete the claims, and with them a provisioner's volumes.
  async delete(_: string, { connection, footing }: GroundworkInputs) {
    const api = new KubernetesApi(connection.kubernetes);
    try {
      const isInUse = (await api.get(namespaced(footing.namespace, "statefulsets", footing.name))) !== undefined;
      if (!isInUse) await api.delete(runtimeSecretPath(footing));
    } catch (error) {
      if (!(error instanceof KubernetesError) || error.status !== undefined) throw error;
      console.log(`warning: the runtime Secret of ${footing.name} was not deleted: ${error.message}`);
    }
  },
};
