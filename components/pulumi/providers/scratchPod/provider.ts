import { type Kube, KubernetesApi, labelSelector, namespaced } from "../../../clients/kubernetes/api";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { say, warn } from "../../../clients/log";
import { withMembers } from "../../../clients/mongo/memberPool";
import {
  declaredLayout,
  layoutProblems,
  mechanismProblems,
  runningMembers,
} from "../../../converge/scratch/existingData";
import { deleteScratchPods, tryInScratchPod } from "../../../converge/scratch/trial";
import { isReady } from "../../../observe/kubernetes/podState";
import { checkLayout } from "../../../schema/mongod/dataOptions";
import { digest } from "../../../shared/digest";
import { TEMPLATE_ANNOTATION } from "../../../shared/names";
import { type Problem, Refusal, describeProblems } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import type { ProviderFactory, ProviderRun } from "../run";
import { standingOf } from "../target";
import type { ScratchPodInputs } from "./resource";

/** `podSpec` is the digest of the template without its labels and annotations. */
type State = Pick<ScratchPodInputs, "template" | "layout" | "mechanisms"> & { readonly podSpec: string };

interface LiveSet {
  readonly api: KubernetesApi;
  readonly statefulSet: Kube.V1StatefulSet;
  readonly pods: readonly Kube.V1Pod[];
}

/** Undefined where there is nothing to protect: the set is new, or it has this template already. */
async function setToChange({
  connection,
  statefulSet: name,
  template,
}: ScratchPodInputs): Promise<LiveSet | undefined> {
  const api = new KubernetesApi(connection.kubernetes);
  const { namespace } = connection.kubernetes;
  const statefulSet = await api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", name));
  if (statefulSet?.spec === undefined) return undefined;
  if (statefulSet.spec.template.metadata?.annotations?.[TEMPLATE_ANNOTATION] === template) return undefined;
  const selector = labelSelector(statefulSet.spec.selector.matchLabels ?? {});
  return { api, statefulSet, pods: await api.list<Kube.V1Pod>(namespaced(namespace, "pods"), selector) };
}

function dataProblems(live: LiveSet, news: ScratchPodInputs, olds: Partial<State>): Promise<Problem[]> {
  const { layout, mechanisms } = news;
  if (layout === undefined) return Promise.resolve([]);
  return withMembers(news.connection, async (pool) => {
    const members = await runningMembers(pool, news.hosts);
    const ofFiles =
      members.length > 0
        ? layoutProblems(members, layout)
        : checkLayout((await declaredLayout(live.api, live.statefulSet, live.pods, olds.layout)) ?? layout, layout);
    // With no earlier state and no answer, nothing says that the list changes, and the update may be what mends the set.
    const isListNew = olds.template === undefined ? members.length > 0 : !same(olds.mechanisms, mechanisms);
    return [...ofFiles, ...(mechanisms && isListNew ? await mechanismProblems(pool, members, mechanisms) : [])];
  });
}

/** Members restart for new options before TLS is turned on, so those restarts would still be without TLS. */
async function tlsProblems({ api }: LiveSet, { connection, tlsOptions }: ScratchPodInputs): Promise<Problem[]> {
  if (tlsOptions.length === 0 || (await readRuntime(api, connection.kubernetes))?.state.tlsMode !== "disabled")
    return [];
  return tlsOptions.map((name) => ({
    path: `mongod.${name}`,
    cause: "mongod refuses it while TLS is off, and the members do not have TLS yet",
    fix: "turn tls on in one update, and add this option in the next",
  }));
}

/** A new StatefulSet has no files yet, but it joins a set that may have users. */
async function joinProblems({ connection, mechanisms }: ScratchPodInputs): Promise<Problem[]> {
  if (mechanisms === undefined) return [];
  const { hosts } = await standingOf({ connection, hosts: [] });
  return withMembers(connection, async (pool) => {
    const members = await runningMembers(pool, hosts);
    return members.length === 0 ? [] : mechanismProblems(pool, members, mechanisms);
  });
}

async function problemsOn(live: LiveSet | undefined, news: ScratchPodInputs, olds: Partial<State>): Promise<Problem[]> {
  if (live === undefined) return olds.template === undefined ? joinProblems(news) : [];
  return [...(await dataProblems(live, news, olds)), ...(await tlsProblems(live, news))];
}

/** The StatefulSet gets its new template next, so a second writer is met here, before that. */
function apply(run: ProviderRun, news: ScratchPodInputs, olds: Partial<State> = {}): Promise<State> {
  return run.leases.holding(news.connection, () => tryChange(news, olds));
}

async function tryChange(news: ScratchPodInputs, olds: Partial<State>): Promise<State> {
  const { statefulSet: name, template, layout, mechanisms } = news;
  const state = { template, layout, mechanisms, podSpec: digest(news.pod.spec) };
  const live = await setToChange(news);
  if (live !== undefined) await deleteScratchPods(live.api, live.statefulSet);
  const problems = await problemsOn(live, news, olds);
  if (problems.length > 0) throw new Refusal(describeProblems(name, problems));
  if (live === undefined) return state;

  // A member that runs this image with these options has proved them. So no trial holds up the revert of a failed
  // change, or a change of only labels and annotations.
  const proofs = olds.podSpec === state.podSpec ? [template, olds.template] : [template];
  if (live.pods.some((pod) => isReady(pod) && proofs.includes(pod.metadata?.annotations?.[TEMPLATE_ANNOTATION])))
    return state;
  say(`${name}: trying the new image and options in a scratch pod`);
  const outcome = await tryInScratchPod(live.api, news.pod, live.statefulSet);
  if (outcome.kind === "failed") {
    throw new Refusal(
      `${name}: the change failed in a scratch pod, so no member and no pod template was touched: ${outcome.reason}`,
    );
  }
  if (outcome.kind === "untried")
    warn(`${name}: the change goes on without a trial in a scratch pod: ${outcome.reason}`);
  return state;
}

export const createProvider: ProviderFactory = (run) => ({
  async check(olds: Partial<ScratchPodInputs>, news: ScratchPodInputs) {
    const { connection, statefulSet, hosts, layout, mechanisms, tlsOptions } = news;
    const isAsBefore = same([olds.layout, olds.mechanisms, olds.tlsOptions], [layout, mechanisms, tlsOptions]);
    if (isAsBefore || hasUnknown([connection, statefulSet, hosts, layout, mechanisms])) return { inputs: news };
    // A preview goes on without the cluster; `apply` asks again.
    const problems = await setToChange(news)
      .then((live) => problemsOn(live, news, olds))
      .catch(() => []);
    return { inputs: news, failures: checkFailures(problems) };
  },

  diff: (_: string, olds: State, news: ScratchPodInputs) =>
    Promise.resolve({ changes: olds.template !== news.template }),

  async create(news: ScratchPodInputs) {
    return { id: `${news.connection.kubernetes.namespace}/${news.statefulSet}`, outs: await apply(run, news) };
  },

  async update(_: string, olds: State, news: ScratchPodInputs) {
    return { outs: await apply(run, news, olds) };
  },
});
