// The members of a set, grouped by StatefulSet: one group for all members with no name, and one for each named member.
import { locationOf } from "../shared/location";
import { memberHost, podName, statefulSetName, volumeName } from "../shared/names";
import { parseQuantity } from "../shared/quantity";
import { isDedicatedToBackups } from "../shared/setConfig";
import { mapValues } from "../shared/values";
import { clusterDomainOf, isProvisioned, memberSpecs } from "./deployment";
import type { CoreSpec, MemberSpec } from "./keys/core";
import { memberFields } from "./keys/membership";
import type { ResourcesSpec } from "./keys/pod";
import type { StorageSpec } from "./keys/storage";
import type { DeclaredMember } from "./membership";

/** The keys of a member that only a member with a name may have. */
export const OVERRIDES = ["storage", "resources", "nodeSelector", "affinity", "tolerations"] as const;

export interface PodPlace {
  readonly pod: string;
  readonly host: string;
  /** The member's name, if it has one. */
  readonly member?: string;
  readonly node?: string;
  /** Absent where a provisioner makes the volume. */
  readonly volume?: string;
  /** Where its data lies. Absent in what release 0.1 stored. */
  readonly location?: string;
  /** Of its volume, for a member with a name. The others have the set's size. */
  readonly size?: string;
}

export interface Group {
  readonly member?: string;
  readonly statefulSet: string;
  /** The set's spec as it applies to these pods. */
  readonly spec: CoreSpec;
  readonly pods: readonly PodPlace[];
  /** Its one pod is the backup member that was added. */
  readonly isForBackups: boolean;
}

export interface ListedMember {
  readonly fields: MemberSpec;
  /** In the list as it was written. */
  readonly position: number;
  readonly pod: string;
}

/**
 * Members with no name come first, and then the others by name, so that the order in which those are written means
 * nothing. The added backup member comes last, so that it changes no other member's place.
 */
export function listedMembers(spec: CoreSpec): ListedMember[] {
  const all = memberSpecs(spec).map((fields, position) => ({ fields, position }));
  const numbered = all.filter(({ fields }) => fields.name === undefined);
  const named = all.filter((member) => !numbered.includes(member));
  const rank = ({ fields }: ListedMember): number => Number(isDedicatedToBackups(fields));
  return [
    ...numbered.map((member, ordinal) => ({ ...member, pod: podName(spec.name, ordinal) })),
    ...named
      .map((member) => ({ ...member, pod: podName(statefulSetName(spec.name, member.fields.name), 0) }))
      .sort((a, b) => rank(a) - rank(b) || (a.pod < b.pod ? -1 : 1)),
  ];
}

function mergedStorage(shared: StorageSpec, own: MemberSpec["storage"] = {}): StorageSpec {
  if ((own.local ?? own.hostPath ?? own.storageClassName) === undefined) return { ...shared, ...own };
  const directories = own.storageClassName === undefined ? shared.directories : undefined;
  return { size: shared.size, directories, ...own };
}

/** A request from the set is lowered to the member's own limit, so that a small member needs only its limits. */
function mergedResources(shared: ResourcesSpec = {}, own: ResourcesSpec): ResourcesSpec {
  const ownLimits: Readonly<Record<string, string | undefined>> = own.limits ?? {};
  const inherited = mapValues<string, string>(shared.requests ?? {}, (amount, name) => {
    const limit = ownLimits[name] ?? amount;
    return parseQuantity(limit) < parseQuantity(amount) ? limit : amount;
  });
  return { requests: { ...inherited, ...own.requests }, limits: { ...shared.limits, ...own.limits } };
}

/** The set's spec with the member's own keys in place of the set's. */
export function specFor(spec: CoreSpec, member: MemberSpec): CoreSpec {
  // The set's anti-affinity would keep the added backup member off every node that has a member.
  const inherited = isDedicatedToBackups(member) ? { ...spec.affinity, podAntiAffinity: undefined } : spec.affinity;
  const { nodeSelector = spec.nodeSelector, affinity = inherited, tolerations = spec.tolerations } = member;
  const resources = member.resources === undefined ? spec.resources : mergedResources(spec.resources, member.resources);
  return {
    ...spec,
    nodeSelector,
    affinity,
    tolerations,
    resources,
    storage: mergedStorage(spec.storage, member.storage),
  };
}

export function podPlaces(spec: CoreSpec): PodPlace[] {
  return listedMembers(spec).map(({ fields, pod }) => {
    const { name: member, node } = fields;
    const { storage } = specFor(spec, fields);
    return {
      pod,
      host: memberHost(spec, clusterDomainOf(spec), pod),
      node,
      volume: isProvisioned(storage) ? undefined : volumeName(spec.namespace, pod, node),
      location: locationOf(spec.namespace, (storage.local ?? storage.hostPath)?.path, pod, node),
      ...(member !== undefined && { member, size: storage.size }),
    };
  });
}

export function groupsOf(spec: CoreSpec): Group[] {
  const places = podPlaces(spec);
  return [...new Set(places.map(({ member }) => member))].map((member) => {
    const fields = memberSpecs(spec).find(({ name }) => name !== undefined && name === member) ?? {};
    return {
      member,
      statefulSet: statefulSetName(spec.name, member),
      spec: specFor(spec, fields),
      pods: places.filter((place) => place.member === member),
      isForBackups: isDedicatedToBackups(fields),
    };
  });
}

export function declaredMembers(spec: CoreSpec): DeclaredMember[] {
  const own = listedMembers(spec).map(({ fields, pod }) => ({
    ...Object.fromEntries(Object.entries(fields).filter(([key]) => key in memberFields)),
    host: memberHost(spec, clusterDomainOf(spec), pod),
  }));
  return [...own, ...(spec.externalMembers ?? [])];
}
