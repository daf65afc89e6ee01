// The pods that run PBM: the agents, the scheduled backup, and a scratch set.
import type { Kube } from "../../clients/kubernetes/api";
import { readScript } from "../../clients/kubernetes/script";
import { type PodTemplate, companionPod } from "../../pulumi/pod/companion";
import { envOf, kernelCheckEnv, resourcesOf } from "../../pulumi/pod/options";
import { CONFINED, runtimeVolume } from "../../pulumi/pod/security";
import { imageOf, isProvisioned, replicaSetNameOf } from "../../schema/deployment";
import { declaredMembers, groupsOf } from "../../schema/groups";
import { resolveMembership } from "../../schema/membership";
import { slug } from "../../shared/digest";
import { CONTAINER, RUNTIME_MOUNT, shortName } from "../../shared/names";
import { parseQuantity } from "../../shared/quantity";
import { PORT } from "../../shared/setConfig";
import { best, hasUnknown } from "../../shared/values";
import { backupImageOf } from "./images";
import type { BackupSpec } from "./schema";
import { ROLE, type Storage, UNCHECKED_MARK, UNCHECKED_STORAGE, VOLUME_MOUNT } from "./storage";

export const SCRATCH_NAME = "scratch";
export const SCRATCH_HOST = `localhost:${PORT}`;
const KEYS_MOUNT = "/etc/bucket-keys";
const DEFAULT_RESOURCES = { requests: { cpu: "50m", memory: "128Mi" } };
/** Go would let its heap grow to twice what is in use. */
const SOFT_MEMORY_LIMIT = "350MiB";

/** A backup from a delayed member would be old, and one from a member with `buildIndexes: false` would lack indexes. */
export function agentHosts(spec: BackupSpec): string[] {
  return resolveMembership(declaredMembers(spec), {})
    .config.members.filter((member) => !member.arbiterOnly && member.buildIndexes && member.secondaryDelaySecs === 0)
    .map(({ host }) => host);
}

interface Work {
  readonly name: string;
  /** A file in this folder. PBM's image need only have bash and sleep for it. */
  readonly script: string;
  readonly env: Readonly<Record<string, string>>;
}

function pbmPod(spec: BackupSpec, storage: Partial<Storage>, works: readonly Work[], logsIn = true): PodTemplate {
  const { s3, claimName } = storage;
  const mounted: (readonly [string, Kube.V1Volume])[] = [["/tmp", { name: "tmp", emptyDir: {} }]];
  if (logsIn) mounted.push([RUNTIME_MOUNT, runtimeVolume(spec.name, ["keyfile", "tls-mode", "ca.crt"])]);
  if (claimName !== undefined) mounted.push([VOLUME_MOUNT, { name: "backups", persistentVolumeClaim: { claimName } }]);
  if (s3?.secretName !== undefined)
    mounted.push([KEYS_MOUNT, { name: "keys", secret: { secretName: s3.secretName, defaultMode: 0o440 } }]);
  const usesIdentity = s3 !== undefined && s3.secretName === undefined;
  const shared = {
    LOG_LEVEL: "I",
    GOMEMLIMIT: SOFT_MEMORY_LIMIT,
    AWS_EC2_METADATA_DISABLED: String(!usesIdentity),
    // Some other services send the checksum of a whole object with a part of it, and then no large object restores.
    // PBM's compressed files carry checksums of their own.
    ...(s3?.endpoint !== undefined && { AWS_RESPONSE_CHECKSUM_VALIDATION: "when_required" }),
  };
  const base = companionPod(spec, ROLE);
  return {
    metadata: base.metadata,
    spec: {
      ...base.spec,
      serviceAccountName: s3?.serviceAccountName ?? base.spec.serviceAccountName,
      containers: works.map(({ name, script, env }) => ({
        name,
        image: backupImageOf(spec),
        command: ["bash", "-c", readScript(__dirname, script)],
        env: Object.entries({ ...shared, ...env }).map(([name, value]) => ({ name, value })),
        resources: resourcesOf(spec.backup?.resources ?? DEFAULT_RESOURCES) as Kube.V1ResourceRequirements,
        securityContext: CONFINED,
        volumeMounts: mounted.map(([mountPath, { name }]) => ({ name, mountPath })),
      })),
      volumes: mounted.map(([, volume]) => volume),
    },
  };
}

function agentFor(host: string): Work {
  const name = hasUnknown(host) ? host : slug(shortName(host));
  return { name, script: "agent.sh", env: { MEMBERS: host, URI_OPTIONS: "appName=pbm-agent" } };
}

/** One pod for all agents, because they must see the same files, and a volume may attach to only one node. */
export function agentsPod(spec: BackupSpec, storage: Storage): PodTemplate {
  return pbmPod(spec, storage, agentHosts(spec).map(agentFor));
}

/** It only gives the agents their commands, so it does not mount their volume. */
export function scheduledPod(spec: BackupSpec, { s3 }: Storage): PodTemplate {
  const keepDays = spec.backup?.keepDays ?? 14;
  const env = {
    MEMBERS: agentHosts(spec).join(","),
    URI_OPTIONS: `replicaSet=${encodeURIComponent(replicaSetNameOf(spec))}`,
    KEEP_SECONDS: String(hasUnknown(keepDays) ? keepDays : Math.ceil(86_400 * keepDays)),
    UNCHECKED_MARK,
    UNCHECKED_STORAGE,
  };
  return pbmPod(spec, { s3 }, [{ name: ROLE, script: "scheduledBackup.sh", env }]);
}

/** One mongod and its agent. They listen on the pod's loopback alone, and hold no key of the live set. */
export function scratchSetPod(spec: BackupSpec, storage: Storage): PodTemplate {
  const { metadata, spec: pod } = pbmPod(spec, storage, [{ ...agentFor(SCRATCH_HOST), name: "agent" }], false);
  const flags = [
    ...[`--replSet=${SCRATCH_NAME}`, "--bind_ip=127.0.0.1", "--dbpath=/data/db", "--nounixsocket"],
    ...["--wiredTigerCacheSizeGB=0.5", "--oplogSize=990"],
    // It would delete documents that were still there at the restored time.
    "--setParameter=ttlMonitorEnabled=false",
  ];
  const mongod: Kube.V1Container = {
    name: CONTAINER,
    image: imageOf(spec),
    command: ["bash", "-c", readScript(__dirname, "scratchMongod.sh"), "mongod", ...flags],
    env: [...kernelCheckEnv(spec), ...envOf(spec)] as Kube.V1EnvVar[],
    resources: { requests: { cpu: "100m", memory: "512Mi" }, limits: { memory: "2Gi" } },
    securityContext: CONFINED,
    volumeMounts: [
      { name: "data", mountPath: "/data/db" },
      { name: "tmp", mountPath: "/tmp" },
    ],
  };
  // Other labels, so that the NetworkPolicy does not admit it to the members.
  const labels = { ...metadata.labels, "app.kubernetes.io/name": "mongodb-scratch" };
  return {
    metadata: { ...metadata, labels },
    spec: { ...pod, containers: [mongod, ...pod.containers], volumes: [...(pod.volumes ?? []), scratchVolume(spec)] },
  };
}

/** As large as the largest member's: a claim that goes with the pod or, with no provisioner, a folder on the node. */
function scratchVolume(spec: BackupSpec): Kube.V1Volume {
  const storages = groupsOf(spec).map((group) => group.spec.storage);
  const storage = best(storages, ({ size }) => [parseQuantity(size)]) ?? spec.storage;
  if (!isProvisioned(storage)) return { name: "data", emptyDir: { sizeLimit: storage.size } };
  const { storageClassName, size } = storage;
  const claim = { accessModes: ["ReadWriteOnce"], storageClassName, resources: { requests: { storage: size } } };
  return { name: "data", ephemeral: { volumeClaimTemplate: { spec: claim } } };
}
