// What only events say about a pod that has not started: its status shows no failed mount, attachment or sandbox.
import { type Kube, namespaced, unlessForbidden } from "../../clients/kubernetes/api";
import { best } from "../../shared/values";
import type { Cluster } from "../context";

type Events = readonly Kube.CoreV1Event[];

/** Such as FailedMount, FailedAttachVolume, FailedCreatePodSandBox, ProvisioningFailed and a StatefulSet's FailedCreate. */
const FAILURE = /Failed|NetworkNotReady/;
/** Each of these shows that the failures before it are over. */
const PROGRESS = /^(Successful|ProvisioningSucceeded|VolumePermissionChangeInProgress|Pulling|Pulled|Created|Started)/;
/** A healthy start may fail for a moment, as while the kubelet fills its cache of Secrets. */
const REPEATED_FOR_MS = 15_000;
/** Some failures are reported only once, such as a volume that is attached to another node. */
const UNANSWERED_FOR_MS = 120_000;
/** An autoscaler is adding a node: the words of Cluster Autoscaler, and of Karpenter. */
const SCALE_UP = ["TriggeredScaleUp", "Nominated"];
/** By then both have given up on a node that did not come. */
const SCALE_UP_MS = 15 * 60_000;

export async function eventsOf(
  { api }: Pick<Cluster, "api">,
  metadata: Kube.V1ObjectMeta | undefined,
): Promise<Kube.CoreV1Event[]> {
  if (metadata === undefined) return [];
  const path = namespaced(metadata.namespace ?? "", "events");
  const fieldSelector = `involvedObject.uid=${metadata.uid}`;
  return (await unlessForbidden(api.list<Kube.CoreV1Event>(path, { fieldSelector }))) ?? [];
}

/** The library's types say Date, but we get the server's text. */
export function timeOf(timestamp: Date | undefined): number {
  return new Date(timestamp ?? 0).getTime();
}

/** The scheduler writes the newer form of an event, which has no timestamps. */
const lastSeen = ({ series, lastTimestamp, eventTime }: Kube.CoreV1Event): number =>
  timeOf(series?.lastObservedTime ?? lastTimestamp ?? eventTime);
const firstSeen = (event: Kube.CoreV1Event): number =>
  timeOf(event.firstTimestamp ?? event.eventTime ?? event.lastTimestamp);

/** Zero if there was none. */
export function lastProgressIn(events: Events): number {
  return Math.max(0, ...events.filter(({ reason = "" }) => PROGRESS.test(reason)).map(lastSeen));
}

/** The latest failure, if failures have gone on for a while with no progress, and the latest came after `since`. */
export function lastingFailureIn(events: Events, since = 0): Kube.CoreV1Event | undefined {
  const progressAt = lastProgressIn(events);
  const failures = events.filter((event) => FAILURE.test(event.reason ?? "") && lastSeen(event) > progressAt);
  const latest = best(failures, (event) => [lastSeen(event)]);
  if (latest === undefined || lastSeen(latest) <= since) return undefined;
  const beganAt = Math.max(progressAt, Math.min(...failures.map(firstSeen)));
  return lastSeen(latest) - beganAt >= REPEATED_FOR_MS || Date.now() - beganAt > UNANSWERED_FOR_MS ? latest : undefined;
}

export function isNodeComing(events: Events): boolean {
  return events.some((event) => SCALE_UP.includes(event.reason ?? "") && Date.now() - lastSeen(event) < SCALE_UP_MS);
}
