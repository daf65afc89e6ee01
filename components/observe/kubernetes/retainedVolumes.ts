// A provisioner's volumes: which are retained, and which wait for a member whose claim was deleted.
import { isAllowed } from "../../clients/kubernetes/accessReview";
import {
  type Kube,
  type KubernetesApi,
  labelSelector,
  namespaced,
  unlessForbidden,
} from "../../clients/kubernetes/api";
import { VOLUMES } from "../../clients/kubernetes/paths";
import type { LostVolume, Volume } from "../../plan/observed";
import {
  INSTANCE_LABEL,
  RESERVED_ANNOTATION,
  SET_ID_LABEL,
  type SetName,
  claimName,
  retainedLabels,
  storageClassName,
} from "../../shared/names";
import { best } from "../../shared/values";
import { named } from "./memberPods";

type Claim = Kube.V1PersistentVolumeClaim;
type Stored = Kube.V1PersistentVolume;

export const podOfVolume = ({ spec }: Stored): string => spec?.claimRef?.name?.slice(claimName("").length) ?? "";
export const markOf = ({ metadata }: Stored): string | undefined => metadata?.labels?.[SET_ID_LABEL];

export function mayPatchVolumes(api: KubernetesApi): Promise<boolean> {
  return isAllowed(api, { resource: "persistentvolumes", verb: "patch" });
}

/** `listed` are the namespace's claims, if they have been read. Undefined if this identity may not read volumes. */
export function readRetainedVolumes(
  api: KubernetesApi,
  set: SetName,
  listed?: readonly Claim[],
): Promise<RetainedVolumes | undefined> {
  const read = async (): Promise<RetainedVolumes> => {
    const claims = listed ?? (await api.list<Claim>(namespaced(set.namespace, "persistentvolumeclaims")));
    // One that has been given to another namespace by hand is no longer the set's.
    const labelled = (await api.list<Stored>(VOLUMES, labelSelector(retainedLabels(set)))).filter(
      ({ spec }) => spec?.claimRef?.namespace === set.namespace,
    );
    const unlabelled = claims
      .filter((claim) => isProvisionedFor(set, claim) && named(labelled, claim.spec?.volumeName) === undefined)
      .map(async ({ spec }) => (await api.get<Stored>(`${VOLUMES}/${spec?.volumeName}`)) ?? []);
    const known = new RetainedVolumes(set, [...labelled, ...(await Promise.all(unlabelled)).flat()], claims);
    if (known.lost.length === 0) return known;
    // A volume that took a lost volume's place between two updates has no label.
    const successors = (await api.list<Stored>(VOLUMES)).filter(
      (volume) =>
        volume.spec?.claimRef?.namespace === set.namespace &&
        known.lostBy(podOfVolume(volume)) !== undefined &&
        named(known.all, volume.metadata?.name) === undefined,
    );
    return new RetainedVolumes(set, [...known.all, ...successors], claims);
  };
  return unlessForbidden(read());
}

/** A claim that was restored by hand has no labels. */
export function isProvisionedFor(set: SetName, { metadata, spec }: Claim): boolean {
  const { name = "", labels: { [INSTANCE_LABEL]: owner = set.name } = {} } = metadata ?? {};
  const isOfSet = owner === set.name && name.startsWith(claimName(`${set.name}-`));
  return isOfSet && Boolean(spec?.volumeName) && spec?.storageClassName !== storageClassName(set);
}

/** Undefined for a volume that has been made available again. Kubernetes before 1.29 does not say when, which gives NaN. */
function releaseTimeOf({ spec, status }: Stored): number | undefined {
  if (!spec?.claimRef?.uid) return undefined;
  // The controller has yet to notice that the claim is gone.
  return status?.phase === "Bound" ? Date.now() : Date.parse(String(status?.lastPhaseTransitionTime));
}

/** One that has been made available again comes first. */
function lastReleased(volumes: readonly Stored[]): Stored | undefined {
  return best(volumes, (volume) => [releaseTimeOf(volume) ?? Infinity]);
}

export class RetainedVolumes {
  constructor(
    private readonly set: SetName,
    readonly all: readonly Stored[],
    private readonly claims: readonly Claim[],
  ) {}

  isLabelled({ metadata }: Stored): boolean {
    return Object.entries(retainedLabels(this.set)).every(([key, value]) => metadata?.labels?.[key] === value);
  }

  claim(pod: string): Claim | undefined {
    return named(this.claims, claimName(pod));
  }

  /** The volume to which the pod's claim is bound. */
  bound(pod: string): Stored | undefined {
    const claim = this.claim(pod);
    return claim?.status?.phase === "Bound" ? named(this.all, claim.spec?.volumeName) : undefined;
  }

  /** The marked volumes that their members' claims are not bound to. */
  get lost(): Stored[] {
    return this.all.filter((volume) => markOf(volume) !== undefined && volume !== this.bound(podOfVolume(volume)));
  }

  lostBy(pod: string): Stored | undefined {
    return lastReleased(this.lost.filter((volume) => podOfVolume(volume) === pod));
  }

  /** The marked volume that was last in use, whose mark therefore tells of the latest set. */
  get lastMarked(): Stored | undefined {
    const marked = this.all.filter(markOf);
    return marked.find((volume) => !this.lost.includes(volume)) ?? lastReleased(marked);
  }

  /** For the planner. */
  factsBy(hostOf: (pod: string) => string): Record<string, Volume> {
    const reserved = this.claims.filter(
      ({ metadata, status }) =>
        metadata?.annotations?.[RESERVED_ANNOTATION] === this.set.name && status?.phase !== "Bound",
    );
    const waiting = reserved.map(({ metadata }) => metadata?.name?.slice(claimName("").length) ?? "");
    const factsOf = (pod: string): Volume => {
      const [bound, lost] = [this.bound(pod), this.lostBy(pod)];
      return {
        bound: bound && {
          outlivesClaim: bound.spec?.persistentVolumeReclaimPolicy === "Retain",
          isLabelled: this.isLabelled(bound),
        },
        lost: lost && this.describeLost(lost),
        isReserved: waiting.includes(pod) || (lost !== undefined && this.claim(pod) === undefined),
      };
    };
    return Object.fromEntries([...this.all.map(podOfVolume), ...waiting].map((pod) => [hostOf(pod), factsOf(pod)]));
  }

  private describeLost(volume: Stored): LostVolume {
    const [pod, releasedAt] = [podOfVolume(volume), releaseTimeOf(volume)];
    const others = this.all.filter((other) => other !== volume && podOfVolume(other) === pod);
    const isLater = (other: Stored): boolean => (releaseTimeOf(other) ?? Infinity) > (releasedAt ?? Infinity);
    const rival = others.find((other) => markOf(other) !== undefined || (other !== this.bound(pod) && isLater(other)));
    const last = this.lastMarked ?? volume;
    const doubt = rival
      ? `volume ${rival.metadata?.name} has served that member too`
      : markOf(last) === markOf(volume)
        ? undefined
        : `volume ${last.metadata?.name} is marked for a later set`;
    return { name: volume.metadata?.name ?? "", releasedAt, doubt };
  }
}
