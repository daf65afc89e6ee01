// Names of Kubernetes objects and members. Stored state and running sets depend on every one of them.
import { slug } from "./digest";
import { PORT } from "./setConfig";

export interface SetName {
  readonly name: string;
  readonly namespace: string;
}

/** In full, because CRI-O refuses a short name where it searches several registries. */
export const DEFAULT_IMAGE = "docker.io/library/mongo";
export const CONTAINER = "mongod";
export const DATA_VOLUME = "data";
export const DATA_MOUNT = "/data/db";
export const RUNTIME_MOUNT = "/etc/mongod-runtime";
export const HOSTNAME_LABEL = "kubernetes.io/hostname";
export const ZONE_LABEL = "topology.kubernetes.io/zone";
export const LEASE_GROUP = "coordination.k8s.io";
const PREFIX = "mongodb-replica-set";
/** On the StatefulSet, the pod and the claim of a member that has a name: that name. */
export const MEMBER_LABEL = `${PREFIX}/member`;
/** On the pod of the backup member that was added. */
export const BACKUP_MEMBER_LABEL = `${PREFIX}/backup-member`;
export const INSTANCE_LABEL = "app.kubernetes.io/instance";
/** On a pod: a digest of the template that Pulumi declared. */
export const TEMPLATE_ANNOTATION = `${PREFIX}/template`;
/** On a pod: the live options with which its mongod starts next; see shared/liveOptions.ts. */
export const OPTIONS_ANNOTATION = `${PREFIX}/options`;
/** On a pod: the revision of its StatefulSet's template that it has. */
export const REVISION_LABEL = "controller-revision-hash";
/** On a pod: the stage of keys and certificates that it started with. */
export const STAGE_ANNOTATION = `${PREFIX}/security-stage`;
/** On the routers' StatefulSet: the version of mongos. */
export const VERSION_ANNOTATION = `${PREFIX}/version`;
/** On a pod: changed to make the kubelet refresh its mounted Secret at once. */
export const REFRESH_ANNOTATION = `${PREFIX}/refreshed`;
/** On an object that is made from a secret argument. */
export const ENCRYPTED_ANNOTATION = `${PREFIX}/encrypted-in-state`;
/** On the runtime Secret: the stack that made it. */
export const OWNER_ANNOTATION = `${PREFIX}/owner`;
/** On the runtime Secret: the URN of the component, which also tells its parents. */
export const OWNER_URN_ANNOTATION = `${PREFIX}/owner-urn`;
/** On a provisioner's volume that we have retained: the reclaim policy that it had before. */
export const POLICY_ANNOTATION = `${PREFIX}/reclaim-policy`;
/** On such a volume while it holds a member's latest data: the set's id, and the rest of its identity. */
export const SET_ID_LABEL = `${PREFIX}/set-id`;
export const IDENTITY_ANNOTATION = `${PREFIX}/identity`;
/** On a claim that we made for a marked volume: the set's name. */
export const RESERVED_ANNOTATION = `${PREFIX}/reserved`;

export const podName = (name: string, ordinal: number): string => `${name}-${ordinal}`;
/** The members with no name share the StatefulSet of the set's own name. */
export const statefulSetName = (set: string, member?: string): string =>
  member === undefined ? set : `${set}-${member}`;
export const statefulSetOfPod = (pod: string): string => pod.replace(/-\d+$/, "");
export const ordinalOfPod = (pod: string): number => Number(/-(\d+)$/.exec(pod)?.[1]);
export const claimName = (pod: string): string => `${DATA_VOLUME}-${pod}`;
/** In a member's directory: the files that a restore has made ready. */
export const restoredFolder = (label: string): string => `.restored-${label}`;
export const runtimeSecretName = (name: string): string => `${name}-runtime`;
/** The ConfigMap that a destroy leaves behind. */
export const identityRecordName = (name: string): string => `${name}-identity`;
// Dots, because neither a namespace nor a set's name can hold one: no two sets share a cluster-wide name.
export const storageClassName = ({ name, namespace }: SetName): string => `${namespace}.${name}`;
export const volumeName = (namespace: string, pod: string, node = "any"): string => `${namespace}.${pod}.${node}`;

export function serviceDomain({ name, namespace }: SetName, clusterDomain: string): string {
  return `${name}.${namespace}.svc.${clusterDomain}`;
}

export function memberHost(set: SetName, clusterDomain: string, pod: string): string {
  return `${pod}.${serviceDomain(set, clusterDomain)}:${PORT}`;
}

/** The pod behind a host, where the host is a pod's name in cluster DNS. */
export function podOfHost(host: string): { pod: string; namespace: string } | undefined {
  const [, pod, namespace] = /^([^.]+)\.[^.]+\.([^.]+)\.svc[.:]/.exec(host) ?? [];
  return pod === undefined || namespace === undefined ? undefined : { pod, namespace };
}

export function userSecretName(setName: string, username: string): string {
  return `${setName}-user-${slug(username)}`;
}

/** Whether the host is one of the set's own pods, or its Service. */
export function isOwnHost({ name, namespace }: SetName, host: string): boolean {
  return `.${host}`.includes(`.${name}.${namespace}.svc.`);
}

/** How plans and messages call a member. */
export function shortName(host: string): string {
  return podOfHost(host)?.pod ?? host;
}

export function shortNames(hosts: readonly string[]): string {
  return hosts.map(shortName).join(", ");
}

export function selectorLabels(name: string): Record<string, string> {
  return { "app.kubernetes.io/name": "mongodb", [INSTANCE_LABEL]: name };
}

/** Labels of the pods that create the directories. The Service and the disruption budget must not select them. */
export function directoryJobLabels({ name, namespace }: SetName): Record<string, string> {
  return { [`${PREFIX}/directories-of`]: name, [`${PREFIX}/namespace`]: namespace };
}

/** Labels of a provisioner's volumes that we have retained. */
export function retainedLabels({ name, namespace }: SetName): Record<string, string> {
  return { [`${PREFIX}/volume-of`]: name, [`${PREFIX}/namespace`]: namespace };
}

export function splitNamespace(namespace: string): { db: string; collection: string } {
  const dot = namespace.indexOf(".");
  return { db: namespace.slice(0, dot), collection: namespace.slice(dot + 1) };
}

/** The names of the backup agents and of the exporter, in `currentOp` and in the members' logs. */
export const [AGENT_NAME, EXPORTER_NAME] = ["replset-backup", "mongodb_exporter"];
