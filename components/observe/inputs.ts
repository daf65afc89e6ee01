import type { Connection } from "../clients/connection";
import type { Goal, InPlaceRequest, SecurityGoal } from "../plan/observed";
import type { TlsSettings } from "../schema/deployment";
import type { PodPlace } from "../schema/groups";
import type { SetFields } from "../schema/keys/membership";
import { type DeclaredMember, resolveMembership } from "../schema/membership";
import type { LiveOptions } from "../shared/liveOptions";
import type { OplogSettings } from "../shared/oplog";
import { GENERATED } from "../shared/security";
import type { PartOf } from "../shared/sharding";

export interface AddedBackupMember {
  readonly name: string;
  readonly host: string;
  /** These two are only for a note in the plan. */
  readonly requests: Readonly<Record<string, string>>;
  readonly size: string;
}

/** Where the key and the certificates come from. */
export interface SecurityInputs {
  readonly keyfile: { readonly generation?: number; readonly secretName?: string };
  readonly tls?: TlsSettings;
  /** The names that the certificate must hold. */
  readonly hostnames: readonly string[];
  readonly clusterDomain: string;
  readonly backupMember?: AddedBackupMember;
}

/** The inputs that exist only on Kubernetes. A feature may add a key; see VolatileSettings in converge/convergence.ts. */
export interface WorkloadInputs extends SecurityInputs {
  readonly version: string;
  readonly image: string;
  /** Only for a note in the plan; the template holds the option itself. */
  readonly leavesZlibOut?: boolean;
  readonly featureCompatibility?: string;
  readonly pods: readonly PodPlace[];
  /** The digest that a pod of the declared template carries, for the members with no name. */
  readonly template: string;
  /** The same for the others, by name. */
  readonly templates?: Readonly<Record<string, string>>;
  readonly options?: LiveOptions;
  readonly paused?: boolean;
  readonly srv?: boolean;
  readonly volumeSize: string;
  /** Absent where no member has a provisioner's volume. */
  readonly retain?: boolean;
  readonly oplog: OplogSettings;
  readonly jobNamespace?: string;
  readonly partOf?: PartOf;
  /** These two also hold what `BackupSteps` needs. */
  readonly restore?: { readonly description: string };
  readonly restoreInPlace?: InPlaceRequest;
}

/** The inputs of the ReplicaSetConfig resource. */
export interface ConfigInputs extends SetFields {
  readonly replicaSetName: string;
  readonly members: readonly DeclaredMember[];
  readonly connection?: Connection;
  readonly workload?: WorkloadInputs;
  /** Of the first pod's StatefulSet, as Pulumi's Kubernetes provider saw it: proof that both work on one cluster. */
  readonly statefulSetUid?: string;
  /** A note for the plan of a new set. `check` drops it, so it is never stored, and its change is no update. */
  readonly summary?: string;
}

/** With a Secret of the user's own, the ids stand in until its contents are read. */
export function declaredSecurity({ keyfile, tls }: SecurityInputs): SecurityGoal {
  const idOf = (secretName: string | undefined, generation = 1): string =>
    secretName === undefined ? `${GENERATED}${generation}` : `secret-${secretName}`;
  return {
    key: idOf(keyfile.secretName, keyfile.generation),
    tlsMode: tls?.mode ?? "disabled",
    issuer: tls && idOf(tls.secretName, tls.caGeneration),
    trustPreviousCa: tls?.trustPreviousCa ?? true,
  };
}

export function templateOf({ template, templates }: WorkloadInputs, { member }: PodPlace): string | undefined {
  return member === undefined ? template : templates?.[member];
}

export function goalOf(inputs: ConfigInputs, security?: SecurityGoal): Goal {
  const { workload } = inputs;
  return {
    name: inputs.replicaSetName,
    role: workload?.partOf?.role,
    ...resolveMembership(inputs.members, inputs),
    force: inputs.forceReconfig,
    startEmpty: inputs.startEmpty,
    workload: workload && {
      ...workload,
      hosts: workload.pods.map(({ host }) => host),
      provisioned: workload.pods.filter(({ volume }) => volume === undefined).map(({ host }) => host),
      volumeSizes: Object.fromEntries(
        workload.pods.flatMap(({ host, size }) => (size === undefined ? [] : [[host, size]])),
      ),
      security: security ?? declaredSecurity(workload),
    },
  };
}
