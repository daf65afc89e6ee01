// Every child of a MongoReplicaSet, in the order in which they must come to be.
import type { KubernetesConnection } from "../connect/connection";
import type { ConfigInputs } from "../converge/goal";
import { Groundwork, type GroundworkInputs } from "../providers/groundwork/resource";
import { IndexFilter } from "../providers/indexFilter/resource";
import { QuerySettings } from "../providers/querySettings/resource";
import { ReplicaSetConfig, type ReplicaSetConfigArgs } from "../providers/replicaSetConfig/resource";
import type { Args } from "../providers/stub";
import { clusterNeedsOf } from "../spec/clusterNeeds";
import { footingOf } from "../spec/checkTransition";
import {
  clusterDomainOf,
  declaredMembers,
  featureCompatibilityOf,
  imageOf,
  isProvisioned,
  memberSpecs,
  podPlaces,
  tlsOf,
  userIdOf,
} from "../spec/deployment";
import { serviceDomain } from "../spec/names";
import { indexFilterKey, querySettingsKey } from "../spec/queryControls";
import { setFields } from "../spec/schema/membership";
import type { ReplicaSetSpec } from "../spec/schema/replicaSet";
import { splitHost } from "../spec/setConfig";
import { UNKNOWN, hasUnknown } from "../spec/values";
import { type Inside, type UserAccess, declareAccess } from "./access";
import { jobNamespaceOf } from "./directories";
import { declareNetwork } from "./network";
import { declareRoles } from "./rbac";
import type { Scope } from "./scope";
import { declareVolumes } from "./volumes";
import { declareWorkload } from "./workload";

export interface Children {
  readonly config: ReplicaSetConfig;
  readonly users: Record<string, UserAccess>;
}

/** `unknownKeys` were left out of the spec, because a preview does not know them yet. */
export function declareChildren(
  outer: Scope,
  spec: ReplicaSetSpec,
  connection: KubernetesConnection,
  ownership: Pick<Args<GroundworkInputs>, "owner" | "ownerUrn" | "clusterIdentifier">,
  unknownKeys: readonly string[],
): Children {
  const { storage } = spec;
  const facts = workloadFacts(spec);
  const groundwork = outer.declare(Groundwork, "", {
    connection,
    ...ownership,
    startEmpty: spec.startEmpty,
    footing: footingOf(spec),
    storageClassName: storage.storageClassName,
    labels: outer.labels,
    workload: facts,
    ...clusterNeedsOf(spec),
  });
  const scope = outer.following(groundwork);

  const { path } = storage.local ?? storage.hostPath ?? {};
  const kind = storage.local ? "local" : "hostPath";
  const volumes =
    path === undefined
      ? []
      : declareVolumes(
          scope,
          {
            ...spec,
            ...storage,
            kind,
            path,
            image: imageOf(spec),
            runAsUser: userIdOf(spec),
            nodes: facts.pods.map(({ node }) => node),
          },
          connection,
        );
  declareRoles(scope, spec, connection);
  const { statefulSet, template } = declareWorkload(
    scope,
    spec,
    [declareNetwork(scope, spec), ...volumes],
    connection,
    unknownKeys,
  );

  const inputs: Args<ConfigInputs> = {
    ...Object.fromEntries(Object.entries(spec).filter(([key]) => key in setFields)),
    ...Object.fromEntries(unknownKeys.map((key) => [key, UNKNOWN])),
    replicaSetName: spec.name,
    members: declaredMembers(spec),
    connection,
    workload: { ...facts, template, image: imageOf(spec), indexFilters: spec.indexFilters },
    statefulSetUid: statefulSet.metadata.uid,
  };
  const config = scope.following(statefulSet).declare(ReplicaSetConfig, "", inputs as ReplicaSetConfigArgs);

  // With the StatefulSet gone there is nothing to ask, so `pulumi destroy` needs no running set.
  const inside: Inside = {
    target: { hosts: facts.pods.map(({ host }) => host), connection },
    opts: { deletedWith: statefulSet },
  };
  const running = scope.following(config);
  const keyOf = <Entry>(entry: Entry, key: (entry: Entry) => string, position: number): string =>
    hasUnknown(entry) ? `unknown-${position}` : key(entry);
  spec.indexFilters?.forEach((filter, i) =>
    running.declare(
      IndexFilter,
      `filter-${keyOf(filter, indexFilterKey, i)}`,
      { ...inside.target, ...filter },
      inside.opts,
    ),
  );
  spec.querySettings?.forEach((entry, i) =>
    running.declare(
      QuerySettings,
      `settings-${keyOf(entry, querySettingsKey, i)}`,
      { ...inside.target, ...entry },
      inside.opts,
    ),
  );
  return { config, users: declareAccess(running, spec, inside) };
}

function workloadFacts(spec: ReplicaSetSpec): GroundworkInputs["workload"] {
  const pods = podPlaces(spec);
  const horizons = memberSpecs(spec).flatMap((member) => Object.values(member.horizons ?? {}));
  const tls = tlsOf(spec);
  // A wildcard lets the set grow with no new certificate; the user's own may name each member instead.
  const members =
    tls?.secretName === undefined ? [`*.${serviceDomain(spec, clusterDomainOf(spec))}`] : pods.map(({ host }) => host);
  return {
    version: spec.version,
    featureCompatibility: featureCompatibilityOf(spec),
    pods,
    volumeSize: spec.storage.size,
    oplog: spec.oplog ?? {},
    jobNamespace: isProvisioned(spec.storage) ? undefined : jobNamespaceOf({ ...spec, ...spec.storage }),
    keyfile: spec.keyfile ?? {},
    tls,
    hostnames: [...new Set([...members, ...horizons].map((address) => splitHost(address).hostname))],
    clusterDomain: clusterDomainOf(spec),
  };
}
