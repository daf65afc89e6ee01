// The core's children of a MongoReplicaSet, in the order in which Pulumi must create them.
import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../clients/connection";
import type { AddedBackupMember, ConfigInputs, SecurityInputs, WorkloadInputs } from "../observe/inputs";
import type { SecretUse } from "../observe/security/ownSecret";
import { describeVolumes, immutableFieldsOf } from "../schema/checkTransition";
import {
  clusterDomainOf,
  featureCompatibilityOf,
  imageOf,
  isProvisioned,
  memberSpecs,
  replicaSetNameOf,
  tlsOf,
  userIdOf,
} from "../schema/deployment";
import { type Group, declaredMembers, groupsOf, podPlaces } from "../schema/groups";
import type { CoreSpec } from "../schema/keys/core";
import { setFields } from "../schema/keys/membership";
import { splitOptions } from "../schema/mongod/liveOptions";
import { leavesZlibOut } from "../schema/mongod/options";
import { serviceDomain } from "../shared/names";
import { isDedicatedToBackups, splitHost } from "../shared/setConfig";
import { UNKNOWN } from "../shared/values";
import { directoryGroupOf, jobNamespaceOf } from "./children/directories";
import { declareNetwork } from "./children/network";
import { type PolicyRule, declareRoles, operateRoleDigest } from "./children/rbac";
import { type VolumesSpec, declareStorageClass, declareVolumes, placesOf } from "./children/volumes";
import { declareWorkloads } from "./children/workload";
import { secretsOf, unlessEmpty } from "./pod/options";
import {
  type KindUse,
  type NamespaceUse,
  type NodePortUse,
  Prerequisites,
  type PrerequisitesInputs,
} from "./providers/prerequisites/resource";
import { ProviderGuard } from "./providers/providerGuard/resource";
import { ReplicaSetConfig, type ReplicaSetConfigArgs } from "./providers/replicaSetConfig/resource";
import type { Args } from "./providers/stub";
import type { Scope } from "./scope";

/** What a feature needs from the core's children. */
export interface CoreNeeds {
  /** Added to the operate Role. */
  readonly operateRules?: readonly PolicyRule[];
  readonly otherNamespaces?: readonly NamespaceUse[];
  readonly nodePorts?: readonly NodePortUse[];
  readonly customKinds?: readonly KindUse[];
  readonly secrets?: readonly SecretUse[];
  /** Added to a certificate that we generate. */
  readonly certificateNames?: readonly string[];
  /** Further names of the routers, which the user's own certificate must hold. */
  readonly routerNames?: readonly string[];
  /** Of the cluster whose first shard this set is. */
  readonly sharding?: PrerequisitesInputs["sharding"];
  /** The plan fills a new set from a backup. */
  readonly restore?: WorkloadInputs["restore"];
  readonly restoreInPlace?: WorkloadInputs["restoreInPlace"];
  /** Added to the workload's inputs; see VolatileSettings in converge/convergence.ts. */
  readonly volatileSettings?: object;
  /** A note for the plan of a new set. */
  readonly summary?: string;
}

export interface CoreOptions {
  readonly connection: KubernetesConnection;
  readonly ownership: Pick<Args<PrerequisitesInputs>, "owner" | "ownerUrn" | "clusterIdentifier">;
  readonly explicitProvider?: pulumi.ProviderResource;
  /** Keys that were left out of the spec, because a preview does not know them yet. */
  readonly unknownKeys: readonly string[];
  readonly needs: readonly CoreNeeds[];
  /** Declares what the plan needs from features. Its scope waits for the refusals and the namespace. */
  readonly beforePlan: (scope: Scope) => pulumi.Resource[];
  /** Declares what must be as declared before the members' pod templates change. Its scope is that of `beforePlan`. */
  readonly beforePods?: (scope: Scope) => pulumi.Resource[];
}

/** What the core gives a feature. */
export interface RunningSet {
  /** Once it exists, apps may use the set. */
  readonly ready: pulumi.Resource;
  /** Its children wait only for the refusals that come before every change. */
  readonly early: Scope;
  /** Its children wait until the set runs as declared. */
  readonly scope: Scope;
  /** How a resource inside the set reaches it. */
  readonly endpoint: { readonly hosts: string[]; readonly connection: KubernetesConnection };
  /** With these options such a resource is deleted with the set's Service, so `pulumi destroy` needs no running set. */
  readonly opts: pulumi.CustomResourceOptions;
}

export interface Core extends RunningSet {
  readonly securityInputs: SecurityInputs;
}

export function declareCore(
  outer: Scope,
  spec: CoreSpec,
  { connection, ownership, explicitProvider, unknownKeys, needs, beforePlan, beforePods }: CoreOptions,
): Core {
  const { storage } = spec;
  const groups = groupsOf(spec);
  const sharding = needs.find((need) => need.sharding)?.sharding;
  const facts = workloadFacts(
    spec,
    groups,
    needs.flatMap(({ certificateNames = [] }) => certificateNames),
    [...(sharding?.routers ?? []), ...needs.flatMap(({ routerNames = [] }) => routerNames)],
  );
  const restore = needs.find((need) => need.restore)?.restore;
  const featureRules = needs.flatMap(({ operateRules = [] }) => operateRules);
  const prerequisites = outer.declare(Prerequisites, "", {
    connection,
    ...ownership,
    startEmpty: spec.startEmpty,
    isRestored: restore && true,
    sharding,
    immutable: immutableFieldsOf(spec),
    storageClassName: storage.storageClassName,
    labels: outer.labels,
    workload: facts,
    nodeSelector: spec.nodeSelector,
    named: byName(groups, ({ member, spec: { storage, nodeSelector } }) => ({
      isArbiter: memberSpecs(spec).find(({ name }) => name === member)?.arbiterOnly,
      ...describeVolumes(storage),
      storageClassName: storage.storageClassName,
      nodeSelector,
    })),
    directories: unlessEmpty(
      groups.flatMap(ownVolumesOf).flatMap((own) => directoryGroupOf(outer, own, placesOf(outer, own)) ?? []),
    ),
    operateRole: operateRoleDigest(outer, spec, featureRules),
    nodePorts: unlessEmpty(needs.flatMap(({ nodePorts = [] }) => nodePorts)),
    customKinds: unlessEmpty(needs.flatMap(({ customKinds = [] }) => customKinds)),
    secrets: unlessEmpty([...secretsOf(spec), ...needs.flatMap(({ secrets = [] }) => secrets)]),
    otherNamespaces: unlessEmpty(needs.flatMap(({ otherNamespaces = [] }) => otherNamespaces)),
  });
  const checked = outer.following(prerequisites);
  const provider = explicitProvider && { providerUrn: explicitProvider.urn, providerId: explicitProvider.id };
  const scope = provider
    ? checked.alsoFollowing(checked.declare(ProviderGuard, "", { connection, ...provider }, checked.removable))
    : checked;

  const isLocal = groups.some((group) => !isProvisioned(group.spec.storage));
  const storageClass = isLocal ? [declareStorageClass(scope, scope.removable)] : [];
  declareRoles(scope, spec, featureRules, prerequisites.mayUseLease);
  const service = declareNetwork(scope, spec);
  const workloads = declareWorkloads(scope.alsoFollowing(...(beforePods?.(scope) ?? [])), spec, {
    connection,
    unknownKeys,
    service,
    defaultClasses: prerequisites.defaultClasses,
    needsOf: (group) => [
      ...storageClass,
      ...ownVolumesOf(group).flatMap((own) => declareVolumes(scope, own, prerequisites.knownDirectories)),
    ],
  });
  const statefulSets = workloads.map(({ statefulSet }) => statefulSet);

  const volatile = needs.reduce<object>((all, { volatileSettings }) => ({ ...all, ...volatileSettings }), {});
  const inputs: Args<ConfigInputs> = {
    ...Object.fromEntries(Object.entries(spec).filter(([key]) => key in setFields)),
    ...Object.fromEntries(unknownKeys.map((key) => [key, UNKNOWN])),
    replicaSetName: replicaSetNameOf(spec),
    members: declaredMembers(spec),
    connection,
    workload: {
      ...volatile,
      ...facts,
      template: workloads.find(({ member }) => member === undefined)?.template ?? "",
      templates: byName(workloads, ({ template }) => template),
      options: splitOptions(spec).live,
      image: imageOf(spec),
      restore,
      restoreInPlace: needs.find((need) => need.restoreInPlace)?.restoreInPlace,
      leavesZlibOut: leavesZlibOut(spec) || undefined,
    },
    statefulSetUid: statefulSets[0]?.metadata.uid,
    summary: needs.find((need) => need.summary)?.summary,
  };
  const config = scope
    .following(...statefulSets, ...beforePlan(scope))
    .declare(ReplicaSetConfig, "", inputs as ReplicaSetConfigArgs);

  const { keyfile, tls, hostnames, clusterDomain } = facts;
  return {
    ready: config,
    early: scope,
    scope: scope.following(config),
    endpoint: {
      hosts: facts.pods.map(({ host }) => host).filter((host) => host !== facts.backupMember?.host),
      connection,
    },
    opts: { deletedWith: service },
    securityInputs: { keyfile, tls, hostnames, clusterDomain },
  };
}

/** Undefined where no member has a name, so that such a set's inputs stay as release 0.1 stored them. */
function byName<Item extends { readonly member?: string }, Value>(
  items: readonly Item[],
  valueOf: (item: Item) => Value,
): Record<string, Value> | undefined {
  const entries = items.flatMap((item) => (item.member === undefined ? [] : [[item.member, valueOf(item)] as const]));
  return unlessEmpty(Object.fromEntries(entries));
}

/** None for a group on a provisioner's volumes. */
function ownVolumesOf({ member, spec, pods }: Group): VolumesSpec[] {
  const { storage } = spec;
  const { path } = storage.local ?? storage.hostPath ?? {};
  if (path === undefined) return [];
  const kind = storage.local ? "local" : "hostPath";
  const own = { member, path, image: imageOf(spec), runAsUser: userIdOf(spec), nodes: pods.map(({ node }) => node) };
  return [{ ...spec, ...storage, ...own, kind }];
}

function factsOfBackupMember({ member = "", pods, spec: { resources, storage } }: Group): AddedBackupMember[] {
  // Kubernetes takes a limit for the request that is left out.
  const requests = { ...resources?.limits, ...resources?.requests };
  return pods.map(({ host }) => ({ name: member, host, requests, size: storage.size }));
}

function workloadFacts(
  spec: CoreSpec,
  groups: readonly Group[],
  certificateNames: readonly string[],
  routers: readonly string[],
): PrerequisitesInputs["workload"] {
  const pods = podPlaces(spec);
  // No client uses the horizons of the added backup member, and a new certificate would restart members of 4.4 and arbiters.
  const horizons = memberSpecs(spec)
    .filter((member) => !isDedicatedToBackups(member))
    .flatMap((member) => Object.values(member.horizons ?? {}));
  const tls = tlsOf(spec);
  // A wildcard lets the set grow with no new certificate; the user's own may name each member instead.
  const members =
    tls?.secretName === undefined
      ? [`*.${serviceDomain(spec, clusterDomainOf(spec))}`, ...certificateNames]
      : [...pods.map(({ host }) => host), ...routers];
  return {
    version: spec.version,
    featureCompatibility: featureCompatibilityOf(spec),
    pods,
    backupMember: groups.filter(({ isForBackups }) => isForBackups).flatMap(factsOfBackupMember)[0],
    volumeSize: spec.storage.size,
    retain: pods.some(({ volume }) => volume === undefined) ? (spec.storage.retain ?? true) : undefined,
    oplog: spec.oplog ?? {},
    jobNamespace: groups
      .map(({ spec: { storage } }) => (isProvisioned(storage) ? undefined : jobNamespaceOf({ ...spec, ...storage })))
      .find((namespace) => namespace !== undefined),
    partOf: spec.partOf,
    paused: spec.paused || undefined,
    srv: spec.srv || undefined,
    keyfile: spec.keyfile ?? {},
    tls,
    hostnames: [...new Set([...members, ...horizons].map((address) => splitHost(address).hostname))],
    clusterDomain: clusterDomainOf(spec),
  };
}
