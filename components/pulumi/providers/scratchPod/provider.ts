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
import { type LiveOptions, isParameter, optionsIn } from "../../../shared/liveOptions";
import { TEMPLATE_ANNOTATION } from "../../../shared/names";
import { type Problem, Refusal, describeProblems } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import type { ProviderFactory, ProviderRun } from "../run";
import { standingOf } from "../endpoint";
import type { ScratchPodInputs, TemplateChange } from "./resource";

interface State extends Pick<ScratchPodInputs, "layout" | "mechanisms"> {
  /** By template: the digest of its pod without labels and annotations. Release 0.2 stored none. */
  readonly podSpecs?: Readonly<Record<string, string>>;
  /** The digest of the live options, if there are any. */
  readonly options?: string;
}

interface LiveChange extends TemplateChange {
  readonly live: Kube.V1StatefulSet;
  readonly pods: readonly Kube.V1Pod[];
}

interface LiveSet {
  readonly api: KubernetesApi;
  /** Of the StatefulSets that exist, and have another template or other parameters. */
  readonly changes: readonly LiveChange[];
  readonly gainsStatefulSet: boolean;
}

async function readLiveSet({ connection, changes }: ScratchPodInputs): Promise<LiveSet> {
  const api = new KubernetesApi(connection.kubernetes);
  const { namespace } = connection.kubernetes;
  const found = await Promise.all(
    changes.map(({ statefulSet }) => api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", statefulSet))),
  );
  const withPods = async (change: TemplateChange, position: number): Promise<LiveChange[]> => {
    const live = found[position];
    if (live?.spec === undefined) return [];
    const { template } = live.spec;
    if (templateIn(template) === change.template && same(parametersIn(template), parametersIn(change.pod))) return [];
    const selector = labelSelector(live.spec.selector.matchLabels ?? {});
    return [{ ...change, live, pods: await api.list<Kube.V1Pod>(namespaced(namespace, "pods"), selector) }];
  };
  const gainsStatefulSet = found.includes(undefined);
  return { api, changes: (await Promise.all(changes.map(withPods))).flat(), gainsStatefulSet };
}

function templateIn({ metadata }: Kube.V1PodTemplateSpec): string {
  return metadata?.annotations?.[TEMPLATE_ANNOTATION] ?? "";
}

/** Of the live options, those whose values only mongod can judge. */
function parametersIn({ metadata }: Kube.V1PodTemplateSpec): LiveOptions {
  return Object.fromEntries(Object.entries(optionsIn(metadata)).filter(([name]) => isParameter(name)));
}

function dataProblems({ api, changes }: LiveSet, news: ScratchPodInputs, olds?: State): Promise<Problem[]> {
  const { layout, mechanisms } = news;
  if (layout === undefined) return Promise.resolve([]);
  return withMembers(news.connection, async (pool) => {
    const members = await runningMembers(
      pool,
      changes.flatMap(({ hosts }) => hosts),
    );
    const byTemplates = async (): Promise<Problem[]> => {
      const layouts = await Promise.all(changes.map(({ live, pods }) => declaredLayout(api, live, pods, olds?.layout)));
      return layouts.map((old) => checkLayout(old ?? layout, layout)).find(({ length }) => length > 0) ?? [];
    };
    const ofFiles = members.length > 0 ? layoutProblems(members, layout) : await byTemplates();
    // With no earlier state and no answer, nothing says that the list changes, and the update may be what mends the set.
    const isListNew = olds === undefined ? members.length > 0 : !same(olds.mechanisms, mechanisms);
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

async function problemsOn(set: LiveSet, news: ScratchPodInputs, olds?: State): Promise<Problem[]> {
  if (set.changes.length === 0) return set.gainsStatefulSet ? joinProblems(news) : [];
  return [...(await dataProblems(set, news, olds)), ...(await tlsProblems(set, news))];
}

/**
 * One change for each distinct pod that no member runs yet. So no trial holds up the revert of a failed change, or a
 * change of only labels and annotations.
 */
function unproven({ changes }: LiveSet, podSpecs: Readonly<Record<string, string>>): LiveChange[] {
  const ready = changes.flatMap(({ pods }) => pods.filter(isReady));
  const proven = ready.map((pod) => digest([podSpecs[templateIn(pod)], parametersIn(pod)]));
  const wanted = changes.map(({ pod }) => digest([digest(pod.spec), parametersIn(pod)]));
  return changes.filter((_, i) => !proven.includes(wanted[i] ?? "") && wanted.indexOf(wanted[i] ?? "") === i);
}

async function tryChange(api: KubernetesApi, { statefulSet: name, pod, live }: LiveChange): Promise<void> {
  say(`${name}: trying the new image and options in a scratch pod`);
  const outcome = await tryInScratchPod(api, pod, live);
  if (outcome.kind === "failed") {
    throw new Refusal(
      `${name}: the change failed in a scratch pod, so no member and no pod template was touched: ${outcome.reason}`,
    );
  }
  if (outcome.kind === "untried")
    warn(`${name}: the change goes on without a trial in a scratch pod: ${outcome.reason}`);
}

function podSpecsOf({ changes }: ScratchPodInputs): Record<string, string> {
  return Object.fromEntries(changes.map(({ template, pod }) => [template, digest(pod.spec)]));
}

function optionsOf({ changes }: ScratchPodInputs): string | undefined {
  const options = optionsIn(changes[0]?.pod.metadata);
  return Object.keys(options).length > 0 ? digest(options) : undefined;
}

/** The StatefulSets get their new templates next, so a second writer is met here, before that. */
function apply(run: ProviderRun, news: ScratchPodInputs, olds?: State): Promise<State> {
  return run.leases.holding(news.connection, async () => {
    const set = await readLiveSet(news);
    await Promise.all(set.changes.map(({ live }) => deleteScratchPods(set.api, live)));
    const problems = await problemsOn(set, news, olds);
    if (problems.length > 0) throw new Refusal(describeProblems(news.connection.kubernetes.name, problems));
    const podSpecs = podSpecsOf(news);
    const trials = unproven(set, { ...olds?.podSpecs, ...podSpecs }).map((change) => tryChange(set.api, change));
    // Each trial deletes its own pod, so a failure waits for the others.
    await Promise.allSettled(trials);
    await Promise.all(trials);
    return { layout: news.layout, mechanisms: news.mechanisms, podSpecs, options: optionsOf(news) };
  });
}

export const createProvider: ProviderFactory = (run) => ({
  async check(olds: Partial<ScratchPodInputs>, news: ScratchPodInputs) {
    const { connection, changes, layout, mechanisms, tlsOptions } = news;
    const isAsBefore = same([olds.layout, olds.mechanisms, olds.tlsOptions], [layout, mechanisms, tlsOptions]);
    if (isAsBefore || hasUnknown([connection, changes.map(({ hosts }) => hosts), layout, mechanisms]))
      return { inputs: news };
    // A preview goes on without the cluster; `apply` asks again.
    const problems = await readLiveSet(news)
      .then((set) => problemsOn(set, news, olds.connection && olds))
      .catch(() => []);
    return { inputs: news, failures: checkFailures(problems) };
  },

  diff: (_: string, olds: State, news: ScratchPodInputs) =>
    Promise.resolve({
      changes:
        olds.options !== optionsOf(news) ||
        !same(Object.keys(olds.podSpecs ?? {}).sort(), Object.keys(podSpecsOf(news)).sort()),
    }),

  async create(news: ScratchPodInputs) {
    const { namespace, name } = news.connection.kubernetes;
    return { id: `${namespace}/${name}`, outs: await apply(run, news) };
  },

  async update(_: string, olds: State, news: ScratchPodInputs) {
    return { outs: await apply(run, news, olds) };
  },
});
