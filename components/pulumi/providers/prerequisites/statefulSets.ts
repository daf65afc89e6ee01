// The inputs by StatefulSet, since most checks ask the same of each.
import type { PodPlace } from "../../../schema/groups";
import { locationOf } from "../../../shared/location";
import { statefulSetName } from "../../../shared/names";
import type { MemberNeeds, PrerequisitesInputs } from "./resource";

export interface StatefulSetNeeds extends MemberNeeds {
  readonly member?: string;
  readonly name: string;
  readonly pods: readonly PodPlace[];
}

export function statefulSetsOf(inputs: PrerequisitesInputs | undefined): StatefulSetNeeds[] {
  if (inputs === undefined) return [];
  const { immutable, workload, named = {}, storageClassName, nodeSelector } = inputs;
  const numbered = { storage: immutable.storage, size: immutable.size, storageClassName, nodeSelector };
  return [...new Set(workload.pods.map(({ member }) => member))].map((member) => ({
    ...((member === undefined ? undefined : named[member]) ?? numbered),
    member,
    name: statefulSetName(immutable.name, member),
    pods: workload.pods.filter((place) => place.member === member),
  }));
}

/** Each declared StatefulSet, with what was declared for it before if it is not new. */
export function statefulSetChanges(
  news: PrerequisitesInputs,
  olds: PrerequisitesInputs | undefined,
): { next: StatefulSetNeeds; old?: StatefulSetNeeds }[] {
  const before = statefulSetsOf(olds);
  return statefulSetsOf(news).map((next) => ({ next, old: before.find(({ member }) => member === next.member) }));
}

/** The pods whose own volume is new: on another node than before, or of a new member. */
export function podsOnNewVolumes(news: PrerequisitesInputs, olds: PrerequisitesInputs | undefined): PodPlace[] {
  const before = olds?.workload.pods.map(({ volume }) => volume) ?? [];
  return news.workload.pods.filter(({ volume }) => volume !== undefined && !before.includes(volume));
}

/** Release 0.1 stored no locations, but they follow from its storage. */
export function locatedPods({ immutable, workload }: PrerequisitesInputs): (PodPlace & { location: string })[] {
  const [, path] = /^(?:local|hostPath) (.*)$/s.exec(immutable.storage) ?? [];
  return workload.pods.map((place) => ({
    ...place,
    location: place.location ?? locationOf(immutable.namespace, path, place.pod, place.node),
  }));
}
