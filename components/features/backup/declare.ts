// The children for `restoreFrom`, `restoreInPlace` and `backup`.
import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../clients/connection";
import { policyRule } from "../../pulumi/children/rbac";
import type { SetOfCluster } from "../../pulumi/cluster";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { admitting, companionName } from "../../pulumi/pod/companion";
import type { Scope } from "../../pulumi/scope";
import { featureCompatibilityOf, isProvisioned } from "../../schema/deployment";
import { layoutOf } from "../../schema/mongod/dataOptions";
import { partNameOf } from "../../shared/sharding";
import { hasUnknown } from "../../shared/values";
import { seriesOf } from "../../shared/versions";
import { secretsFor } from "./access";
import { BackupConfig } from "./backupConfig/resource";
import { BackupPrefix } from "./backupPrefix/resource";
import { BackupStorage } from "./backupStorage/resource";
import { ClusterRestore } from "./clusterRestore/resource";
import { describeSource } from "./describeSource";
import { type InPlaceOrder, inPlaceOrderOf } from "./inPlace/order";
import { FORMAT } from "./layout";
import { backupMemberOf } from "./member";
import { ROLE, agentPod, surroundingsOf } from "./pods";
import { RestoreSource } from "./restoreSource/resource";
import { type Deadlines, deadlinesOf, sliceSecondsOf } from "./schedule";
import type { SetBackupSpec, RestoreSettings } from "./schema";
import type { RestoreOrder } from "./steps";
import { type Storage, storageOf } from "./storage";
import { PLACES, type Source } from "./task";
import { parseTime } from "./time";
import { agentHost, backupPod, declareAgent, declareSchedule, kitOf } from "./workloads";

type Place = Parameters<typeof storageOf>[0];

function storageIn(spec: SetBackupSpec, settings: Place): Storage {
  return { ...storageOf(settings, companionName(spec.name, ROLE)), part: partNameOf(spec) };
}

function sourceOf(spec: SetBackupSpec, settings: Place & Omit<RestoreSettings, "storage">): Source {
  const { time, backup, replicaSetName } = settings;
  const parsed = time === undefined || hasUnknown(time) ? undefined : parseTime(time);
  return {
    storage: storageIn(spec, settings),
    replicaSetName,
    moment: parsed !== undefined && "second" in parsed ? parsed : undefined,
    // A backup is named for its time in UTC, which Pulumi rewrites if it has no quotes.
    backup: hasUnknown(time) ? time : backup?.replace(/^(\S+) (\S+) \+0000 UTC$/, "$1T$2Z"),
  };
}

function inPlaceOf(spec: SetBackupSpec): InPlaceOrder | undefined {
  const { backup, restoreInPlace } = spec;
  const settings = restoreInPlace?.storage ? restoreInPlace : backup;
  if (restoreInPlace === undefined || settings?.storage === undefined) return undefined;
  const { storage, encryption } = settings;
  return inPlaceOrderOf(spec, {
    source: sourceOf(spec, { ...restoreInPlace, storage, encryption }),
    layout: layoutOf(spec.mongod),
    cluster: spec.cluster,
    kit: kitOf(spec),
    ownStorage: backup && storageIn(spec, backup),
  });
}

/** `users` are those that the stack declares, as `db.name`. */
export function backupNeeds(spec: SetBackupSpec, users: readonly string[]): CoreNeeds {
  const { backup, restoreFrom, restoreInPlace } = spec;
  const source = restoreFrom && sourceOf(spec, restoreFrom);
  const restore: RestoreOrder | undefined = source && {
    description: describeSource(source),
    source,
    layout: layoutOf(spec.mongod),
    cluster: spec.cluster,
    declaredUsers: restoreFrom.keepUsers ? users : undefined,
    kit: kitOf(spec),
  };
  return {
    restore,
    // A cluster is restored as a whole, by a resource of its own.
    restoreInPlace: spec.cluster ? undefined : inPlaceOf(spec),
    secrets: Object.entries({ backup, restoreFrom, restoreInPlace }).flatMap(([key, settings]) =>
      settings?.storage ? secretsFor(storageIn(spec, settings as Place), key) : [],
    ),
    // For the pods of a backup, a drill and a restore.
    operateRules: (backup ?? restoreFrom ?? restoreInPlace) ? [policyRule("", "pods", ["create"])] : [],
  };
}

/** Before a restore in place, one pod of the first shard saves the last slice of every set. */
export function withAgentsAdmitted<Spec extends SetBackupSpec>(spec: Spec): Spec {
  const agentsOf = [...new Set([spec.name, spec.cluster?.first ?? spec.name])];
  return (spec.backup ?? spec.restoreInPlace) ? agentsOf.reduce((each, set) => admitting(each, ROLE, set), spec) : spec;
}

/** What the alerts need. */
export function backupFactsOf(spec: SetBackupSpec): (Deadlines & { readonly agent: string }) | undefined {
  return spec.backup && { ...deadlinesOf(spec.backup), agent: `${agentHost(spec)}:${PLACES.metricsPort}` };
}

/** The scope for the core, which must wait until the restore is known to be allowed. */
export function declareRestoreSource(spec: SetBackupSpec, scope: Scope, connection: KubernetesConnection): Scope {
  const { restoreFrom, version, startEmpty } = spec;
  if (restoreFrom === undefined) return scope;
  const inputs = {
    connection,
    source: sourceOf(spec, restoreFrom),
    version,
    layout: layoutOf(spec.mongod),
    cluster: spec.cluster,
    isForEverySet: spec.cluster && true,
    startEmpty,
  };
  return scope.alsoFollowing(scope.declare(RestoreSource, "", inputs, scope.removable));
}

/** A shard is backed up before it joins, so every time from then on can be restored. */
export function declareClusterBackups(
  scope: Scope,
  sets: readonly SetOfCluster<SetBackupSpec>[],
  draining: readonly string[],
): pulumi.Resource[] {
  const orders = sets.flatMap(([spec, { endpoint }]) => {
    const order = inPlaceOf(spec);
    return order ? [{ setName: spec.name, hosts: endpoint.hosts, order }] : [];
  });
  const [[{ version }, { endpoint }]] = sets as [SetOfCluster<SetBackupSpec>];
  const inputs = { connection: endpoint.connection, version, sets: orders, draining };
  const restores = orders.length > 0 ? [scope.declare(ClusterRestore, "", inputs, scope.removable)] : [];
  let firstPrefix: pulumi.Resource[] = [];
  const configs = sets.flatMap(([spec, running]) => {
    const declared = declareBackup(spec, {
      ...running,
      scope: running.scope.alsoFollowing(...restores, ...firstPrefix),
    });
    // The other sets back up below the first shard's prefix, so that must be known to be the cluster's own.
    if (declared && partNameOf(spec) === undefined) firstPrefix = [declared.prefix];
    return declared?.config ?? [];
  });
  return [...restores, ...configs];
}

export function declareBackup(
  spec: SetBackupSpec,
  { early, scope, endpoint: { connection, hosts } }: RunningSet,
): Record<"prefix" | "config", pulumi.Resource> | undefined {
  const { backup, version, forceReconfig } = spec;
  if (backup === undefined) return undefined;
  const [storage, kit, around, member] = [
    storageIn(spec, backup),
    kitOf(spec),
    surroundingsOf(spec),
    backupMemberOf(spec),
  ];
  const [sliceSeconds, isPaused] = [sliceSecondsOf(backup), spec.paused || undefined];
  const storageInputs = { connection, storage, volume: backup.storage.volume, labels: spec.labels };
  const places = storage.part === undefined ? [early.declare(BackupStorage, "", storageInputs, early.removable)] : [];
  const claimUid = storage.claimName && places[0]?.uid;
  const claimPod = agentPod(kit, around, { kind: "claim", storage, hosts });
  const prefix = scope
    .alsoFollowing(...places)
    .declare(BackupPrefix, "", { connection, hosts, storage, claimUid, isPaused, pod: claimPod }, scope.removable);
  const agentsPod = agentPod(kit, around, { kind: "follow", storage, hosts, sliceSeconds });
  const agent = declareAgent(spec, scope.following(prefix), agentsPod, storage);

  const { storageClassName = member.spec.storage.storageClassName, resources } = backup.scratch ?? {};
  const isClaim = backup.scratch?.storageClassName !== undefined || isProvisioned(member.spec.storage);
  const series = hasUnknown(version) ? version : seriesOf(version);
  const inputs = {
    ...{ connection, hosts, storage, sliceSeconds, isPaused, version, kit },
    era: { format: FORMAT, claim: claimUid, series, featureCompatibility: featureCompatibilityOf(spec), forceReconfig },
    pod: backupPod(spec, storage, hosts),
    deadlines: deadlinesOf(backup),
    member: member.host,
    scratch: { size: member.spec.storage.size, isClaim, storageClassName, resources },
  };
  const config = scope.following(...agent).declare(BackupConfig, "", inputs, scope.removable);
  const { keepDays = 14 } = backup;
  const keepSeconds = hasUnknown(keepDays) ? keepDays : Math.ceil(86_400 * keepDays);
  declareSchedule(spec, backup, scope.following(config), backupPod(spec, storage, hosts, keepSeconds));
  return { prefix, config };
}
