// The set's StatefulSets: those that are declared, and those of members that are on their way out.
import type { Kube } from "../../clients/kubernetes/api";
import { statefulSetPath } from "../../clients/kubernetes/paths";
import type { RuntimeState, StoredRuntime } from "../../clients/kubernetes/runtimeSecret";
import {
  MEMBER_LABEL,
  OPTIONS_ANNOTATION,
  REVISION_LABEL,
  STAGE_ANNOTATION,
  type SetName,
  ordinalOfPod,
  podName,
  shortName,
  statefulSetOfPod,
} from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import type { Cluster } from "../context";
import { type MemberPods, named } from "./memberPods";

export class StatefulSets {
  constructor(
    readonly all: readonly Kube.V1StatefulSet[],
    /** Declared, and yet to be created by the update that is being previewed. */
    readonly awaited: readonly string[],
  ) {}

  of(host: string): Kube.V1StatefulSet | undefined {
    return named(this.all, statefulSetOfPod(shortName(host)));
  }

  /** The pods that are asked for. A new StatefulSet starts with one. */
  get pods(): string[] {
    const podsOf = ({ metadata, spec }: Kube.V1StatefulSet): string[] =>
      Array.from({ length: spec?.replicas ?? 1 }, (_, ordinal) => podName(metadata?.name ?? "", ordinal));
    return [...this.all.flatMap(podsOf), ...this.awaited.map((name) => podName(name, 0))];
  }

  /** The controller has seen each latest template. Until then `updateRevision` is the old one, and every pod looks current. */
  get areReconciled(): boolean {
    return this.all.every(({ metadata, status }) => (status?.observedGeneration ?? 0) >= (metadata?.generation ?? 0));
  }

  /** Those whose pods must restart for the stage, and whose template must therefore carry its number. */
  subjectTo({ stagedSets }: RuntimeState): Kube.V1StatefulSet[] {
    return this.all.filter(
      ({ metadata }) => stagedSets?.includes(metadata?.uid ?? "") ?? metadata?.labels?.[MEMBER_LABEL] === undefined,
    );
  }
}

export function stageOf(metadata: Kube.V1ObjectMeta | undefined): number {
  return Number(metadata?.annotations?.[STAGE_ANNOTATION] ?? 0);
}

/** The pod is from the StatefulSet's latest template, or from one that differed only in its live options. */
export function hasTemplateOf(statefulSet: Kube.V1StatefulSet | undefined, pod: Kube.V1Pod | undefined): boolean {
  if (pod?.metadata?.labels?.[REVISION_LABEL] === statefulSet?.status?.updateRevision) return true;
  // The other annotations hold the digest of the rest, the stage, and the mark of a `kubectl rollout restart`.
  const { [OPTIONS_ANNOTATION]: options, ...others } = statefulSet?.spec?.template.metadata?.annotations ?? {};
  const own = pod?.metadata?.annotations ?? {};
  return options !== own[OPTIONS_ANNOTATION] && Object.entries(others).every(([key, value]) => own[key] === value);
}

/** Each is read by name, because the operate Role may not list them. Pods and the set's identity name those that are leaving. */
export async function readStatefulSets(
  cluster: Cluster,
  { state }: StoredRuntime,
  pods: MemberPods,
): Promise<StatefulSets> {
  const { api, set, workload } = cluster;
  const declared = new Set(workload.pods.map(({ pod }) => statefulSetOfPod(pod)));
  const withData = Object.keys(state.identity?.locations ?? {})
    .filter((pod) => ordinalOfPod(pod) >= 0)
    .map(statefulSetOfPod);
  const owners = pods.all
    .flatMap(({ metadata }) => metadata?.ownerReferences ?? [])
    .filter(({ kind }) => kind === "StatefulSet");
  const names = [...new Set([...owners.map(({ name }) => name), ...withData, ...declared])].sort();
  const found = await Promise.all(names.map((name) => api.get<Kube.V1StatefulSet>(statefulSetPath(cluster, name))));
  const all = found.filter((each) => each !== undefined).filter(({ spec }) => spec?.serviceName === set.name);
  const missing = [...declared].filter((name) => named(all, name) === undefined);
  const lost = all.length === 0 ? missing[0] : missing.find((name) => withData.includes(name));
  if (lost !== undefined) throw missingFrom(set, `StatefulSet ${lost}`);
  return new StatefulSets(all, missing);
}

export class MissingObject extends Refusal {}

export function missingFrom({ namespace }: SetName, object: string): Refusal {
  return new MissingObject(
    withRunbook(
      `${object} is missing from ${namespace}; check the kubeconfig and context, or run pulumi up --refresh`,
      "the-statefulset-or-the-runtime-secret-is-missing",
    ),
  );
}
