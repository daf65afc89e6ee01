// The Kubernetes half of an observation: pods, claims, volumes and the runtime Secret.
import { type Kube, labelSelector, namespaced } from "../../clients/kubernetes/api";
import { VOLUMES } from "../../clients/kubernetes/paths";
import { type StoredRuntime, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import type { Pod, Process, Workload } from "../../plan/observed";
import { differingOptions, optionsIn } from "../../shared/liveOptions";
import { isClaim, isSameLocation } from "../../shared/location";
import { TEMPLATE_ANNOTATION, memberHost, runtimeSecretName, selectorLabels, shortName } from "../../shared/names";
import { parseQuantity } from "../../shared/quantity";
import type { Cluster } from "../context";
import { templateOf } from "../inputs";
import { type Reading, isCertificateRejected } from "../member";
import { certificateState, isCaKeyLost, securityOf, servedFingerprint } from "../security/state";
import { eventsOf, timeOf } from "./events";
import { type MemberPods, named, readMemberPods } from "./memberPods";
import { isReady, isRunning, memoryLimitOf } from "./podState";
import { type RetainedVolumes, isProvisionedFor, mayPatchVolumes, readRetainedVolumes } from "./retainedVolumes";
import { unsteadySidecarsOf } from "./sidecars";
import { type StatefulSets, hasTemplateOf, missingFrom, readStatefulSets, stageOf } from "./statefulSets";

interface Objects {
  readonly statefulSets: StatefulSets;
  readonly runtime: StoredRuntime;
  readonly pods: MemberPods;
  /** Those that Pulumi declares. */
  readonly volumes: readonly Kube.V1PersistentVolume[];
  /** A provisioner's. Absent where there are none, or where this identity may not read them. */
  readonly retained?: RetainedVolumes;
  readonly mayPatch?: boolean;
  /** Pod addresses that cluster DNS serves. */
  readonly published: readonly string[];
  /** By pod, for those that do not run. */
  readonly events: ReadonlyMap<string, readonly Kube.CoreV1Event[]>;
  readonly certificate: Workload["certificate"];
}

/** After the first look of a run, which gives a preview its zones, nodes are read only for pods that are not ready. */
export async function observeCluster(cluster: Cluster, isFirstLook = true): Promise<ClusterView> {
  const { api, set, workload } = cluster;
  const ours = labelSelector(selectorLabels(set.name));
  const [runtime, slices, volumes, pods] = await Promise.all([
    readRuntime(api, set),
    api.list<Kube.V1EndpointSlice>(
      namespaced(set.namespace, "endpointslices"),
      labelSelector({ "kubernetes.io/service-name": set.name }),
    ),
    workload.pods.some(({ volume }) => volume) ? api.list<Kube.V1PersistentVolume>(VOLUMES, ours) : [],
    readMemberPods(api, set, isFirstLook ? workload.pods.map(({ node }) => node) : undefined),
  ]);
  if (runtime === undefined) throw missingFrom(set, `Secret ${runtimeSecretName(set.name)}`);
  const isProvisioned = workload.retain !== undefined || pods.claims.some((claim) => isProvisionedFor(set, claim));
  const [statefulSets, retained, mayPatch] = await Promise.all([
    readStatefulSets(cluster, runtime, pods),
    isProvisioned ? readRetainedVolumes(api, set, pods.claims) : undefined,
    isProvisioned && mayPatchVolumes(api),
  ]);
  const published = slices.flatMap((slice) => slice.endpoints ?? []).flatMap((endpoint) => endpoint.addresses);
  const events = await readEvents(cluster, statefulSets, pods);
  const isRolledOut = pods.all.every(({ metadata }) => stageOf(metadata) >= runtime.state.stage);
  const certificate = await certificateState(runtime.state, cluster.material, isRolledOut);
  return new ClusterView(cluster, {
    statefulSets,
    runtime,
    pods,
    volumes,
    retained,
    mayPatch,
    published,
    events,
    certificate,
  });
}

async function readEvents(cluster: Cluster, statefulSets: StatefulSets, pods: MemberPods): Promise<Objects["events"]> {
  const read = async (name: string): Promise<[string, Kube.CoreV1Event[]]> => {
    const pod = pods.pod(name);
    const subjects = pod === undefined ? [statefulSets.of(name)] : [pod, pods.claim(name)];
    const events = (await Promise.all(subjects.map((subject) => eventsOf(cluster, subject?.metadata)))).flat();
    // A pod that has a node has overcome these.
    const isPast = ({ reason = "" }: Kube.CoreV1Event): boolean =>
      pod?.spec?.nodeName !== undefined && ["FailedScheduling", "FailedBinding", "ProvisioningFailed"].includes(reason);
    return [name, events.filter((event) => !isPast(event))];
  };
  return new Map(await Promise.all(statefulSets.pods.filter((name) => !isRunning(pods.pod(name))).map(read)));
}

export class ClusterView {
  readonly runtime: StoredRuntime;
  readonly workload: Workload;

  constructor(
    private readonly cluster: Cluster,
    readonly objects: Objects,
  ) {
    const { statefulSets } = objects;
    const { spec } = named(statefulSets.all, cluster.set.name) ?? {};
    const { state } = objects.runtime;
    const hostOf = (pod: string): string => memberHost(cluster.set, cluster.workload.clusterDomain, pod);
    this.runtime = objects.runtime;
    const paused = state.paused ? Object.keys(state.identity?.locations ?? {}).map(hostOf) : undefined;
    this.workload = {
      hosts: statefulSets.pods.map(hostOf),
      paused,
      pausedMisplaced: paused?.filter((host) => this.isMisplaced(host)),
      security: securityOf(state),
      previousSecurity: state.previous,
      stageUnpublished: statefulSets
        .subjectTo(state)
        .some((each) => stageOf(each.spec?.template.metadata) !== state.stage),
      certificate: objects.certificate,
      oplog: state.oplog,
      voters: state.voters,
      isRestored: state.restore?.isWhole,
      hasBegunRestore: state.restoreInPlace !== undefined,
      ending: objects.pods.all
        .flatMap(({ metadata }) => metadata?.name ?? [])
        .filter((pod) => !statefulSets.pods.includes(pod))
        .map(hostOf),
      newClaimsTooSmall:
        !state.paused &&
        cluster.workload.pods.some(({ volume, member }) => volume === undefined && member === undefined) &&
        parseQuantity(spec?.volumeClaimTemplates?.[0]?.spec?.resources?.requests?.storage ?? "") <
          parseQuantity(cluster.workload.volumeSize),
      caKeyLost: isCaKeyLost(state),
      volumes: objects.retained?.factsBy(hostOf),
      mayPatchVolumes: objects.retained !== undefined && objects.mayPatch,
    };
  }

  /** Directories that hold a set of this name, as the waiting members' logs name them. */
  get earlierData(): string[] {
    return [...new Set(this.cluster.workload.pods.flatMap(({ host }) => this.earlierDataBeside(host)))].sort();
  }

  private earlierDataBeside(host: string): string[] {
    const { pod = "", location = "" } = this.cluster.workload.pods.find((place) => place.host === host) ?? {};
    const parent = isClaim(location) ? `${location}, ` : location.slice(0, -pod.length);
    return this.objects.pods.emptyStart(host)?.earlierData.map((folder) => parent + folder) ?? [];
  }

  /** Says where its data should be, if that is known and is not where it has looked. */
  private describeEmptyStart(host: string): string {
    const recorded = this.runtime.state.identity?.locations[shortName(host)];
    const declared = this.cluster.workload.pods.find((place) => place.host === host)?.location;
    const elsewhere = recorded === undefined ? this.earlierData : isSameLocation(recorded, declared) ? [] : [recorded];
    const hint = elsewhere.length > 0 ? `, while earlier data lies in ${elsewhere.join(" and ")}` : "";
    return `waits on an empty directory${hint}`;
  }

  /** Undefined for a pod that the StatefulSet no longer asks for. */
  pod(host: string): Kube.V1Pod | undefined {
    return this.workload.hosts.includes(host) ? this.objects.pods.pod(host) : undefined;
  }

  claim(host: string): Kube.V1PersistentVolumeClaim | undefined {
    return this.objects.pods.claim(host);
  }

  events(host: string): readonly Kube.CoreV1Event[] {
    return this.objects.events.get(shortName(host)) ?? [];
  }

  /** A failure to start proves nothing if an update has mended its likely cause since, or is about to. */
  private failuresCountSince(host: string): number {
    const { workload } = this.cluster;
    const place = workload.pods.find((each) => each.host === host);
    const template = this.objects.statefulSets.of(host)?.spec?.template.metadata?.annotations?.[TEMPLATE_ANNOTATION];
    const getsNewTemplate = place !== undefined && !this.pod(host) && template !== templateOf(workload, place);
    // The directory of a new member may be yet to be made.
    const isNew = this.runtime.state.identity?.locations[shortName(host)] === undefined;
    return isNew || getsNewTemplate ? Infinity : timeOf(this.runtime.secret.metadata?.creationTimestamp);
  }

  private isMisplaced(host: string): boolean {
    const volume = this.cluster.workload.pods.find((place) => place.host === host)?.volume;
    const boundTo = this.claim(host)?.spec?.volumeName;
    return volume !== undefined && Boolean(boundTo) && boundTo !== volume;
  }

  private waitsEmpty(host: string): boolean {
    return this.objects.pods.emptyStart(host) !== undefined;
  }

  /** Saves a connection attempt that could only time out. */
  cannotAnswer(host: string): boolean {
    if (!this.workload.hosts.includes(host)) return this.cluster.workload.pods.some((place) => place.host === host);
    return (
      this.waitsEmpty(host) ||
      !this.objects.pods.runs(host) ||
      this.pod(host)?.metadata?.deletionTimestamp !== undefined
    );
  }

  /** Adds what Kubernetes knows to what mongod said. */
  withPod(host: string, process: Process, reading: Reading = {}): Process {
    if (!this.workload.hosts.includes(host)) return process;
    const pod = this.pod(host);
    const known = { ...process, pod: this.podFacts(host, reading) };
    if (known.pod.waitsEmpty) return { ...known, note: this.describeEmptyStart(host) };
    if (process.health === "down" && process.upSeconds === undefined && !process.shutsUsOut) {
      const outlook = this.objects.pods.outlook(host, this.events(host), this.failuresCountSince(host));
      // A pod is ready only while its mongod serves, so the fault lies on the way to it.
      return { ...known, ...(outlook ?? { shutsUsOut: pod !== undefined && isReady(pod) }) };
    }
    // A name that is asked for too early stays missing for as long as DNS caches it.
    const isJoining = process.health === "blank" || process.health === "outside";
    return isJoining && !this.objects.published.includes(pod?.status?.podIP ?? "")
      ? { ...known, health: "starting", note: "is not in DNS yet" }
      : known;
  }

  private podFacts(host: string, reading: Reading): Pod {
    const { fingerprint, status, hello, config } = reading;
    const { workload } = this.cluster;
    const { state } = this.runtime;
    const [pod, claim] = [this.pod(host), this.claim(host)];
    const place = workload.pods.find((each) => each.host === host);
    const volume = place?.volume;
    const { statefulSets } = this.objects;
    const statefulSet = statefulSets.of(host);
    // It would start with a certificate that is good.
    const missedRenewal = isCertificateRejected(reading) && [undefined, "due"].includes(this.objects.certificate);
    const spoiltStage = this.objects.certificate === "untrusted" ? state.stage : state.spoiltStage;
    const failsTls =
      missedRenewal ||
      stageOf(pod?.metadata) === spoiltStage ||
      (statefulSets.subjectTo(state).some((each) => each === statefulSet) &&
        stageOf(pod?.metadata) < (state.expiredBefore ?? 0));
    const boundTo = claim?.spec?.volumeName || undefined;
    const reservedFor = volume && named(this.objects.volumes, volume)?.spec?.claimRef?.uid;
    const isLive = pod !== undefined && pod.metadata?.deletionTimestamp === undefined;
    const isClaimDeleted = claim?.metadata?.deletionTimestamp !== undefined;
    const staleOptions = isLive && place ? differingOptions(optionsIn(pod.metadata), workload.options) : [];
    // Only a restart gives options to a mongod that does not run, or to an arbiter, which takes no commands.
    const takesOptions = isRunning(pod) && !hello?.arbiterOnly;
    const isStale =
      !hasTemplateOf(statefulSet, pod) ||
      (staleOptions.length > 0 && !takesOptions) ||
      (place !== undefined && pod?.metadata?.annotations?.[TEMPLATE_ANNOTATION] !== templateOf(workload, place)) ||
      (isClaimDeleted && volume !== undefined);
    // The kubelet gave it the runtime Secret as it was before a restore in place.
    const missedSwitch = (config?.version ?? Infinity) < (state.identity?.restoredInPlace?.term ?? 0);
    return {
      outdated: isLive && (isStale || missedRenewal || missedSwitch),
      staleOptions,
      memoryLimit: memoryLimitOf(pod),
      waitsEmpty: this.waitsEmpty(host),
      isInInitialSync: status?.initialSyncStatus !== undefined && !hello?.secondary,
      broken: isLive && (!isRunning(pod) || (isStale && this.waitsEmpty(host)) || failsTls || missedSwitch),
      misplaced: this.isMisplaced(host),
      isOutOfReach: !isLive || pod.spec?.nodeName === undefined || this.objects.pods.isOnLostNode(host),
      holdsDeletedClaim: isLive && isClaimDeleted && volume === undefined,
      unbound:
        isLive &&
        !isRunning(pod) &&
        (claim === undefined || (boundTo === undefined && Boolean(reservedFor) && reservedFor !== claim.metadata?.uid)),
      volumeTooSmall:
        volume === undefined &&
        claim?.status?.phase === "Bound" &&
        parseQuantity(claim.status.capacity?.storage ?? "") < parseQuantity(place?.size ?? workload.volumeSize),
      unsteadySidecars: isLive && this.objects.pods.runs(host) ? unsteadySidecarsOf(pod) : undefined,
      oldCertificate: fingerprint !== undefined && fingerprint !== servedFingerprint(state),
    };
  }
}
