import { type Kube, KubernetesApi, namespaced } from "../../../clients/kubernetes/api";
import { predatesVoterList, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { createPrerequisites, refuseLiveVersion, removePrerequisites } from "../../../converge/prerequisites";
import { checkTransition, checkVolumeChange, isClass } from "../../../schema/checkTransition";
import { claimName } from "../../../shared/names";
import { type Problem, Refusal, describeProblems, problemsOf } from "../../../shared/problem";
import { parseQuantity } from "../../../shared/quantity";
import { best, hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import { unlessClusterIsGone } from "../goneCluster";
import type { ProviderFactory, ProviderRun } from "../run";
import type { Check } from "./check";
import { certainProblems, checkCluster } from "./checkCluster";
import { checkEarlierSet, checkUnfinishedRestore } from "./checkEarlierSet";
import { checkLeftoverClaims, checkNameIsFree, checkPause } from "./checkMembers";
import { checkOwner, checkSameCluster } from "./checkOwner";
import type { PrerequisitesInputs } from "./resource";
import { type StatefulSetNeeds, locatedPods, statefulSetChanges } from "./statefulSets";

const isUsable = (inputs: PrerequisitesInputs): boolean =>
  !hasUnknown([inputs.connection, inputs.footing.name, inputs.footing.namespace]);

async function clusterProblems(
  { warn }: ProviderRun,
  news: PrerequisitesInputs,
  olds: PrerequisitesInputs | undefined,
): Promise<Problem[]> {
  const versionChanges =
    olds !== undefined && olds.workload.version !== news.workload.version && !hasUnknown(news.workload);
  const api = new KubernetesApi(news.connection.kubernetes);
  const ask = async (checks: readonly Check[]): Promise<Problem[]> =>
    problemsOf((await Promise.all(checks.map((check) => check(api, news, olds, warn)))).flat());
  // These guard the data, so unlike those of checkCluster they are never skipped for want of a right.
  const ownership = await ask([checkOwner, checkSameCluster]);
  if (ownership.length > 0) return ownership;
  const collisions = await ask([checkNameIsFree]);
  if (collisions.length > 0) return collisions;
  const problems = (
    await Promise.all([
      ask([checkEarlierSet, checkUnfinishedRestore, checkLeftoverClaims]),
      checkCluster(api, news, olds, warn),
    ])
  ).flat();
  // Once the template names a binary, any pod that restarts gets it, so this cannot wait for the plan.
  return [
    ...problems,
    ...(versionChanges
      ? await refuseLiveVersion(news.connection, {
          ...news.workload,
          pods: [...olds.workload.pods, ...news.workload.pods],
        })
      : []),
  ];
}

/** A growth that the provisioner never carried out may be taken back. */
async function sizeReached(old: StatefulSetNeeds, next: StatefulSetNeeds, news: PrerequisitesInputs): Promise<string> {
  if (!isClass(old.storage) || !isUsable(news) || !(parseQuantity(next.size) < parseQuantity(old.size)))
    return old.size;
  const api = new KubernetesApi(news.connection.kubernetes);
  const claimOf = (pod: string): Promise<Kube.V1PersistentVolumeClaim | undefined> =>
    api.get(namespaced(news.footing.namespace, "persistentvolumeclaims", claimName(pod)));
  const claims = await Promise.all(old.pods.map(({ pod }) => claimOf(pod))).catch(() => []);
  const sizes = claims.flatMap((claim) => claim?.status?.capacity?.storage ?? []);
  return best(sizes, (size) => [parseQuantity(size)]) ?? old.size;
}

async function transitionProblems(
  news: PrerequisitesInputs,
  olds: PrerequisitesInputs | undefined,
): Promise<Problem[]> {
  const ofVolumes = statefulSetChanges(news, olds).map(async ({ next, old }) =>
    old ? checkVolumeChange({ ...old, size: await sizeReached(old, next, news) }, next, next.member) : [],
  );
  return [
    ...(olds ? checkTransition(olds.footing, news.footing) : []),
    ...(await Promise.all(ofVolumes)).flat(),
    ...checkPause(news, olds),
  ];
}

async function apply(
  run: ProviderRun,
  news: PrerequisitesInputs,
  olds?: PrerequisitesInputs,
): Promise<PrerequisitesInputs> {
  const problems = await clusterProblems(run, news, olds);
  if (problems.length > 0) throw new Refusal(describeProblems(news.footing.name, problems));
  await run.leases.holding(news.connection, () =>
    createPrerequisites(news, olds && { ...olds, workload: { ...olds.workload, pods: locatedPods(olds) } }),
  );
  return news;
}

export const createProvider: ProviderFactory = (run) => ({
  async check(stored: Partial<PrerequisitesInputs>, news: PrerequisitesInputs) {
    run.connections.note(stored.connection, news.connection);
    const olds = stored.footing && (stored as PrerequisitesInputs);
    const transition = await transitionProblems(news, olds);
    // A preview goes on without the cluster; `apply` asks again.
    const live = isUsable(news) ? await clusterProblems(run, news, olds).catch(() => []) : [];
    return { inputs: news, failures: checkFailures([...transition, ...certainProblems(live, news, run.warn)]) };
  },

  async diff(_: string, olds: PrerequisitesInputs, news: PrerequisitesInputs) {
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

  async create(news: PrerequisitesInputs) {
    return { id: `${news.footing.namespace}/${news.footing.name}`, outs: await apply(run, news) };
  },

  async update(_: string, olds: PrerequisitesInputs, news: PrerequisitesInputs) {
    return { outs: await apply(run, news, olds) };
  },

  async delete(_: string, stored: PrerequisitesInputs) {
    const { connection, footing } = stored;
    await unlessClusterIsGone(`the runtime Secret of ${footing.name} was not deleted`, () =>
      removePrerequisites(new KubernetesApi(connection.kubernetes), footing, locatedPods(stored)),
    );
  },
});
