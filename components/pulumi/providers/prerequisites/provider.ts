import { type Kube, KubernetesApi, namespaced } from "../../../clients/kubernetes/api";
import { predatesVoterList, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { createPrerequisites, refuseLiveVersion, removePrerequisites } from "../../../converge/prerequisites";
import { checkTransition, checkVolumeChange, isClass, memberKeys } from "../../../schema/checkTransition";
import { asBackupMember } from "../../../shared/backupMember";
import { claimName } from "../../../shared/names";
import { type Problem, Refusal, describeProblems, keyPath, problemsOf } from "../../../shared/problem";
import { parseQuantity } from "../../../shared/quantity";
import { best, hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import { unlessClusterIsGone } from "../goneCluster";
import { isKnownOutdated } from "../knownDirectories/history";
import type { ProviderFactory, ProviderRun } from "../run";
import type { Check } from "./check";
import { certainProblems, checkCluster } from "./checkCluster";
import { checkEarlierSet, checkUnfinishedRestore } from "./checkEarlierSet";
import { checkLeftoverClaims, checkNameIsFree, checkPause } from "./checkMembers";
import { checkOwner, checkSameCluster } from "./checkOwner";
import { checkClusterChange, checkSharding } from "./checkSharding";
import { lookUp, mayUseLease } from "./lookUps";
import type { LookUps, PrerequisitesInputs, StoredInputs } from "./resource";
import { type StatefulSetNeeds, locatedPods, statefulSetChanges } from "./statefulSets";

/** Releases 0.1 and 0.2 kept the look-ups in resources of their own. */
type State = StoredInputs & Partial<LookUps> & { readonly stateFormat?: number };

const open = ({ footing, ...inputs }: StoredInputs): PrerequisitesInputs => ({ ...inputs, immutable: footing });

const isUsable = (inputs: PrerequisitesInputs): boolean =>
  !hasUnknown([inputs.connection, inputs.immutable.name, inputs.immutable.namespace]);

function withOwnKeys(problems: readonly Problem[], { workload: { backupMember } }: PrerequisitesInputs): Problem[] {
  return problems.map((found) =>
    backupMember ? asBackupMember(found, keyPath(...memberKeys(backupMember.name))) : found,
  );
}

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
      ask([checkEarlierSet, checkSharding, checkUnfinishedRestore, checkLeftoverClaims]),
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
    api.get(namespaced(news.immutable.namespace, "persistentvolumeclaims", claimName(pod)));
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
    ...(olds ? checkTransition(olds.immutable, news.immutable) : []),
    ...(await Promise.all(ofVolumes)).flat(),
    ...checkPause(news, olds),
    ...checkClusterChange(news, olds),
  ];
}

async function apply(run: ProviderRun, news: PrerequisitesInputs, olds?: PrerequisitesInputs): Promise<void> {
  const problems = withOwnKeys(await clusterProblems(run, news, olds), news);
  if (problems.length > 0) throw new Refusal(describeProblems(news.immutable.name, problems));
  await run.leases.holding(news.connection, () =>
    createPrerequisites(news, olds && { ...olds, workload: { ...olds.workload, pods: locatedPods(olds) } }),
  );
}

export const createProvider: ProviderFactory = (run) => ({
  async check(stored: Partial<StoredInputs>, inputs: StoredInputs) {
    const news = open(inputs);
    run.connections.note(stored.connection, news.connection);
    for (const { namespace } of news.otherNamespaces ?? []) run.otherNamespaces.add(namespace);
    const olds = stored.footing && open(stored as StoredInputs);
    const transition = await transitionProblems(news, olds);
    // A preview goes on without the cluster; `apply` asks again.
    const live = isUsable(news) ? await clusterProblems(run, news, olds).catch(() => []) : [];
    const isGranted = isUsable(news) ? await mayUseLease(news, olds).catch(() => undefined) : undefined;
    return {
      inputs: { ...inputs, mayUseLease: isGranted ?? olds?.mayUseLease },
      failures: checkFailures([
        ...withOwnKeys(transition, news),
        ...certainProblems(withOwnKeys(live, news), news, run.warn),
      ]),
    };
  },

  async diff(
    _: string,
    { stateFormat: _format, defaultClasses: _classes, knownDirectories = [], ...olds }: State,
    news: StoredInputs,
  ) {
    const { connection, directories = [], startEmpty } = news;
    if (!same(olds, news) || (await isKnownOutdated(knownDirectories, connection, directories, startEmpty)))
      return { changes: true };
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

  async create(news: StoredInputs) {
    await apply(run, open(news));
    return { id: `${news.footing.namespace}/${news.footing.name}`, outs: { ...news, ...(await lookUp(open(news))) } };
  },

  async update(_: string, olds: State, news: StoredInputs) {
    await apply(run, open(news), open(olds));
    return { outs: { ...news, ...(await lookUp(open(news), olds)) } };
  },

  async delete(_: string, stored: StoredInputs) {
    const { connection, immutable } = open(stored);
    await unlessClusterIsGone(`the runtime Secret of ${immutable.name} was not deleted`, () =>
      removePrerequisites(new KubernetesApi(connection.kubernetes), immutable, locatedPods(open(stored))),
    );
  },
});
