// The Kubernetes half of an observation: pods, claims, volumes and the runtime Secret.
import { type Kube, KubernetesError, labelSelector, namespaced } from "../../connect/kubernetesApi";
import { type StoredRuntime, readRuntime } from "../../connect/runtimeSecret";
import type { Pod, Process, Workload } from "../../plan/world";
import {
  HOSTNAME_LABEL,
  STAGE_ANNOTATION,
  TEMPLATE_ANNOTATION,
  claimName,
  memberHost,
  runtimeSecretName,
  selectorLabels,
  shortName,
} from "../../spec/names";
import type { EmptyStart } from "../../spec/emptyStart";
import { isClaim, isSameLocation } from "../../spec/location";
import { Refusal } from "../../spec/problem";
import { parseQuantity } from "../../spec/quantity";
import type { Cluster } from "../context";
import { certificateState, isCaKeyLost, securityOf, servedFingerprint } from "../security/state";
import { readEmptyStarts } from "./emptyStarts";
import { NODES, VOLUMES, statefulSetPath } from "./paths";
import { isReady, isRunning, outlookOf } from "./podState";

interface Objects {
  readonly statefulSet: Kube.V1StatefulSet;
  readonly runtime: StoredRuntime;
  readonly pods: readonly Kube.V1Pod[];
  readonly claims: readonly Kube.V1PersistentVolumeClaim[];
  readonly volumes: readonly Kube.V1PersistentVolume[];
  /** Those that are declared or hold a pod. */
  readonly nodes: readonly Kube.V1Node[];
  /** Pod addresses that cluster DNS serves. */
  readonly published: readonly string[];
  /** By pod, for those whose start script waits on an empty directory. */
  readonly emptyStarts: ReadonlyMap<string, EmptyStart>;
}

const named = <Item extends { metadata?: Kube.V1ObjectMeta }>(
  items: readonly Item[],
  name: string | undefined,
): Item | undefined => items.find(({ metadata }) => metadata?.name === name);

const stageOf = (metadata: Kube.V1ObjectMeta | undefined): number =>
  Number(metadata?.annotations?.[STAGE_ANNOTATION] ?? 0);

/** After the first look of a run, which gives a preview its zones, nodes are read only for pods that are not ready. */
export async function observeCluster(cluster: Cluster, isFirstLook = true): Promise<ClusterView> {
  const { api, set, workload } = cluster;
  const ours = labelSelector(selectorLabels(set.name));
  const [statefulSet, runtime, pods, slices] = await Promise.all([
    api.get<Kube.V1StatefulSet>(statefulSetPath(cluster)),
    readRuntime(api, set),
    api.list<Kube.V1Pod>(namespaced(set.namespace, "pods"), ours),
    api.list<Kube.V1EndpointSlice>(
      namespaced(set.namespace, "endpointslices"),
      labelSelector({ "kubernetes.io/service-name": set.name }),
    ),
  ]);
  if (statefulSet === undefined || runtime === undefined) {
    const missing = statefulSet === undefined ? `StatefulSet ${set.name}` : `Secret ${runtimeSecretName(set.name)}`;
    throw new Refusal(
      `${missing} is missing from ${set.namespace}; check the kubeconfig and context, or run pulumi up --refresh`,
    );
  }
  // After the pods: a pod's claim is made before it, so a claim that is missing now is really gone.
  const nodeNames = new Set([
    ...pods.filter((pod) => isFirstLook || !isReady(pod)).map((pod) => pod.spec?.nodeName),
    ...(isFirstLook ? workload.pods.map(({ node }) => node) : []),
  ]);
  const [claims, volumes, nodes, emptyStarts] = await Promise.all([
    // Not by label: a claim that was restored by hand has none.
    api.list<Kube.V1PersistentVolumeClaim>(namespaced(set.namespace, "persistentvolumeclaims")),
    workload.pods.some(({ volume }) => volume) ? api.list<Kube.V1PersistentVolume>(VOLUMES, ours) : [],
    Promise.all([...nodeNames].map((name) => readNode(cluster, name))),
    readEmptyStarts(api, pods),
  ]);
  const published = slices.flatMap((slice) => slice.endpoints ?? []).flatMap((endpoint) => endpoint.addresses);
  return new ClusterView(cluster, {
    statefulSet,
    runtime,
    pods,
    claims,
    volumes,
    published,
    emptyStarts,
    nodes: nodes.flat(),
  });
}

/** Nodes only add detail, so an identity that may not read them still works. */
export async function readNode({ api }: Pick<Cluster, "api">, name: string | undefined): Promise<Kube.V1Node[]> {
  if (name === undefined) return [];
  const node = await api.get<Kube.V1Node>(`${NODES}/${name}`).catch((error: unknown) => {
    if (error instanceof KubernetesError && error.status === 403) return undefined;
    throw error;
  });
  return node === undefined ? [] : [node];
}

export class ClusterView {
  readonly runtime: StoredRuntime;
  readonly workload: Workload;

  constructor(
    private readonly cluster: Cluster,
    readonly objects: Objects,
  ) {
    const { spec } = objects.statefulSet;
    const { state } = objects.runtime;
    this.runtime = objects.runtime;
    this.workload = {
      hosts: Array.from({ length: spec?.replicas ?? 1 }, (_, ordinal) =>
        memberHost(cluster.set, cluster.workload.clusterDomain, ordinal),
      ),
      security: securityOf(state),
      previousSecurity: state.previous,
      stageUnpublished: stageOf(spec?.template.metadata) !== state.stage,
      certificate: certificateState(state, cluster.material),
      oplog: state.oplog,
      voters: state.voters,
      newClaimsTooSmall:
        cluster.workload.pods.some(({ volume }) => volume === undefined) &&
        parseQuantity(spec?.volumeClaimTemplates?.[0]?.spec?.resources?.requests?.storage ?? "") <
          parseQuantity(cluster.workload.volumeSize),
      caKeyLost: isCaKeyLost(state),
    };
  }

  /** Directories that hold a set of this name, as the waiting members' logs name them. */
  get earlierData(): string[] {
    return [...new Set(this.cluster.workload.pods.flatMap(({ host }) => this.earlierDataBeside(host)))].sort();
  }

  private earlierDataBeside(host: string): string[] {
    const { pod = "", location = "" } = this.cluster.workload.pods.find((place) => place.host === host) ?? {};
    const parent = isClaim(location) ? `${location}, ` : location.slice(0, -pod.length);
    return this.objects.emptyStarts.get(pod)?.earlierData.map((folder) => parent + folder) ?? [];
  }

  /** Says where its data should be, if that is known and is not where it has looked. */
  private describeEmptyStart(host: string): string {
    const recorded = this.runtime.state.identity?.locations[shortName(host)];
    const declared = this.cluster.workload.pods.find((place) => place.host === host)?.location;
    const elsewhere = recorded === undefined ? this.earlierData : isSameLocation(recorded, declared) ? [] : [recorded];
    const hint = elsewhere.length > 0 ? `, while earlier data lies in ${elsewhere.join(" and ")}` : "";
    return `waits on an empty directory${hint}`;
  }

  /** Until then `updateRevision` is that of the template before, and every pod would look current. */
  get isReconciled(): boolean {
    const { metadata, status } = this.objects.statefulSet;
    return (status?.observedGeneration ?? 0) >= (metadata?.generation ?? 0);
  }

  pod(host: string): Kube.V1Pod | undefined {
    return this.workload.hosts.includes(host) ? named(this.objects.pods, shortName(host)) : undefined;
  }

  claim(host: string): Kube.V1PersistentVolumeClaim | undefined {
    return named(this.objects.claims, claimName(shortName(host)));
  }

  node(name: string | undefined): Kube.V1Node | undefined {
    return name === undefined
      ? undefined
      : (named(this.objects.nodes, name) ??
          this.objects.nodes.find(({ metadata }) => metadata?.labels?.[HOSTNAME_LABEL] === name));
  }

  isOnLostNode(host: string): boolean {
    const node = this.node(this.pod(host)?.spec?.nodeName);
    return node !== undefined && !isReady(node);
  }

  private waitsEmpty(host: string): boolean {
    return this.objects.emptyStarts.has(shortName(host)) && !this.isOnLostNode(host);
  }

  /** Saves a connection attempt that could only time out. */
  cannotAnswer(host: string): boolean {
    if (!this.workload.hosts.includes(host)) return this.cluster.workload.pods.some((place) => place.host === host);
    const pod = this.pod(host);
    return (
      this.waitsEmpty(host) ||
      !isRunning(pod) ||
      pod?.metadata?.deletionTimestamp !== undefined ||
      this.isOnLostNode(host)
    );
  }

  /** Adds what Kubernetes knows to what mongod said. */
  withPod(host: string, process: Process, fingerprint: string | undefined): Process {
    if (!this.workload.hosts.includes(host)) return process;
    const pod = this.pod(host);
    const known = { ...process, pod: this.podFacts(host, fingerprint) };
    if (known.pod.waitsEmpty) return { ...known, note: this.describeEmptyStart(host) };
    if (process.health === "down" && process.upSeconds === undefined)
      return { ...known, ...outlookOf(pod, this.isOnLostNode(host)) };
    // A name that is asked for too early stays missing for as long as DNS caches it.
    const isJoining = process.health === "blank" || process.health === "outside";
    return isJoining && !this.objects.published.includes(pod?.status?.podIP ?? "")
      ? { ...known, health: "starting", note: "is not in DNS yet" }
      : known;
  }

  private podFacts(host: string, fingerprint: string | undefined): Pod {
    const { workload } = this.cluster;
    const { state } = this.runtime;
    const [pod, claim] = [this.pod(host), this.claim(host)];
    const volume = workload.pods.find((place) => place.host === host)?.volume;
    const boundTo = claim?.spec?.volumeName || undefined;
    const reservedFor = volume && named(this.objects.volumes, volume)?.spec?.claimRef?.uid;
    const isLive = pod !== undefined && pod.metadata?.deletionTimestamp === undefined;
    const isClaimDeleted = claim?.metadata?.deletionTimestamp !== undefined;
    const isStale =
      pod?.metadata?.labels?.["controller-revision-hash"] !== this.objects.statefulSet.status?.updateRevision ||
      pod?.metadata?.annotations?.[TEMPLATE_ANNOTATION] !== workload.template ||
      (isClaimDeleted && volume !== undefined);
    return {
      outdated: isLive && isStale,
      waitsEmpty: this.waitsEmpty(host),
      broken:
        isLive &&
        (!isRunning(pod) || (isStale && this.waitsEmpty(host)) || stageOf(pod.metadata) < (state.expiredBefore ?? 0)),
      misplaced: volume !== undefined && boundTo !== undefined && boundTo !== volume,
      holdsDeletedClaim: isLive && isClaimDeleted && volume === undefined,
      unbound:
        isLive &&
        !isRunning(pod) &&
        (claim === undefined || (boundTo === undefined && Boolean(reservedFor) && reservedFor !== claim.metadata?.uid)),
      volumeTooSmall:
        volume === undefined &&
        claim?.status?.phase === "Bound" &&
        parseQuantity(claim.status.capacity?.storage ?? "") < parseQuantity(workload.volumeSize),
      oldCertificate: fingerprint !== undefined && fingerprint !== servedFingerprint(state),
    };
  }
}
