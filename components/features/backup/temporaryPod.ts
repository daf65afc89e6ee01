// A pod that exists for the length of one task of the agent.
import { setTimeout as sleep } from "node:timers/promises";
import {
  FIELD_MANAGER,
  type Kube,
  type KubernetesApi,
  hasStatus,
  labelSelector,
  namespaced,
} from "../../clients/kubernetes/api";
import { pollUntil } from "../../clients/poll";
import { timeOf } from "../../observe/kubernetes/events";
import { isReady, schedulingFailureOf, troubleOf } from "../../observe/kubernetes/podState";
import type { PodTemplate } from "../../pulumi/pod/companion";
import type { SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { AGENT_CONTAINER } from "./pods";
import type { Event, Progress, Results, TaskKind } from "./task";

/** Enough to pull the images, or for an autoscaler to add a node. */
const START_TIMEOUT_MS = 300_000;
const POLL_MS = 300;
/** The kubelet counts each 16 KiB of a long line as one. */
const LOG_LINES = 200;
const PURPOSE_LABEL = "mongodb-replica-set/temporary";
const PART_LABEL = "mongodb-replica-set/part";

export class TemporaryPod {
  private readonly foundAt = Date.now();

  private constructor(
    private readonly api: KubernetesApi,
    readonly namespace: string,
    readonly name: string,
  ) {}

  /** With `owner`, a pod that a killed process has left goes with that object at the latest. `part` is for `adopt`. */
  static async create(
    api: KubernetesApi,
    set: SetName,
    purpose: string,
    { metadata, spec }: PodTemplate,
    { owner, part }: { readonly owner?: Kube.V1OwnerReference; readonly part?: string } = {},
  ): Promise<TemporaryPod> {
    const pod: Kube.V1Pod = {
      metadata: {
        ...metadata,
        generateName: `${set.name}-${purpose}-`,
        labels: { ...metadata.labels, [PURPOSE_LABEL]: `${purpose}.${set.name}`, ...(part && { [PART_LABEL]: part }) },
        ownerReferences: owner && [owner],
      },
      spec: { ...spec, restartPolicy: "Never", affinity: spec.affinity ?? (await besideClaimUser(api, set, spec)) },
    };
    const reply = await api.request("POST", `${namespaced(set.namespace, "pods")}?fieldManager=${FIELD_MANAGER}`, pod);
    return new TemporaryPod(api, set.namespace, (JSON.parse(reply) as Kube.V1Pod).metadata?.name ?? "");
  }

  /** Those that any process has made for this set and this purpose. */
  static async find(api: KubernetesApi, set: SetName, purpose: string, part?: string): Promise<TemporaryPod[]> {
    const labels = { [PURPOSE_LABEL]: `${purpose}.${set.name}`, ...(part && { [PART_LABEL]: part }) };
    const pods = await api.list<Kube.V1Pod>(namespaced(set.namespace, "pods"), labelSelector(labels));
    return pods.map(({ metadata }) => new TemporaryPod(api, set.namespace, metadata?.name ?? ""));
  }

  /** The pod that an earlier process made for this part, if it is still well. Any other is gone when this returns. */
  static async adopt(
    api: KubernetesApi,
    set: SetName,
    purpose: string,
    part: string,
  ): Promise<TemporaryPod | undefined> {
    for (const found of await TemporaryPod.find(api, set, purpose, part)) {
      const pod = await found.read();
      if (pod !== undefined && !pod.metadata?.deletionTimestamp && troubleIn(pod) === undefined) return found;
      await found.delete().then(() => found.awaitGone());
    }
    return undefined;
  }

  private get path(): string {
    return namespaced(this.namespace, "pods", this.name);
  }

  private read(): Promise<Kube.V1Pod | undefined> {
    return this.api.get<Kube.V1Pod>(this.path);
  }

  /** Throws where the pod will not run. */
  private async requireHope(pod: Kube.V1Pod | undefined): Promise<void> {
    const trouble = pod === undefined ? "was deleted" : schedulingFailureOf(pod) ? undefined : troubleIn(pod);
    if (trouble !== undefined) throw new Refusal(`the pod ${this.name} ${trouble}`);
    if (pod?.status?.phase !== "Pending" || Date.now() - this.foundAt < START_TIMEOUT_MS) return;
    const events = await this.api.list<Kube.CoreV1Event>(namespaced(this.namespace, "events"), {
      fieldSelector: `type=Warning,involvedObject.name=${this.name}`,
    });
    throw new Refusal(`the pod ${this.name} did not start: ${events.at(-1)?.message ?? "it is pending"}`);
  }

  async awaitAddress(): Promise<string> {
    for (; ; await sleep(POLL_MS)) {
      const pod = await this.read();
      await this.requireHope(pod);
      if (pod?.status?.podIP !== undefined && isReady(pod)) return pod.status.podIP;
    }
  }

  /** Gives the result of the agent's task. `onLook` may end the wait by throwing. */
  async follow<Kind extends TaskKind>(
    onProgress: (progress: Progress) => void,
    onLook?: () => Promise<void>,
  ): Promise<Results[Kind]> {
    for (let seen = ""; ; await sleep(Math.min(2000, POLL_MS + (Date.now() - this.foundAt) / 100))) {
      await onLook?.();
      // The pod comes first: once it shows an end, the log that is read next holds the reason.
      const pod = await this.read();
      const lines = await this.readLog();
      for (const line of lines.slice(lines.lastIndexOf(seen) + 1)) {
        const { progress, result, failure } = JSON.parse(line) as Event<Kind>;
        if (result !== undefined) return result;
        if (failure !== undefined) throw new Refusal(failure);
        if (progress !== undefined) onProgress(progress);
      }
      seen = lines.at(-1) ?? seen;
      await this.requireHope(pod);
    }
  }

  /** The whole lines that are events. A container that has not started has no log. */
  private async readLog(): Promise<string[]> {
    const log = await this.api
      .request("GET", `${this.path}/log?container=${AGENT_CONTAINER}&tailLines=${LOG_LINES}`)
      .catch((error: unknown) => {
        if (!hasStatus(error, 400, 404)) throw error;
      });
    return (log ?? "")
      .split("\n")
      .slice(0, -1)
      .filter((line) => /^\{"(progress|result|failure)":/.test(line));
  }

  /** Why it no longer runs, if it does not. */
  async trouble(): Promise<string | undefined> {
    const pod = await this.read();
    return pod === undefined ? "was deleted" : troubleIn(pod);
  }

  async delete(): Promise<void> {
    await this.api.delete(this.path, { gracePeriodSeconds: 5 });
  }

  async awaitGone(): Promise<void> {
    if (!(await pollUntil(60_000, async () => (await this.read()) === undefined)))
      throw new Refusal(`the pod ${this.name} does not end; if its node is lost, delete the pod by force`);
  }
}

export async function runTask<Kind extends TaskKind>(
  api: KubernetesApi,
  set: SetName,
  purpose: string,
  template: PodTemplate,
  onProgress: (progress: Progress) => void,
): Promise<Results[Kind]> {
  // A killed process leaves its pod behind.
  const ended = await api.list<Kube.V1Pod>(namespaced(set.namespace, "pods"), {
    ...labelSelector({ [PURPOSE_LABEL]: `${purpose}.${set.name}` }),
    fieldSelector: "status.phase!=Pending,status.phase!=Running",
  });
  for (const { metadata } of ended.filter(hasLongEnded))
    await api.delete(namespaced(set.namespace, "pods", metadata?.name));
  const pod = await TemporaryPod.create(api, set, purpose, template);
  return pod.follow<Kind>(onProgress).finally(() => pod.delete());
}

/** Another process may still be reading the log of a pod that has just ended. */
function hasLongEnded({ status }: Kube.V1Pod): boolean {
  return Date.now() - timeOf(status?.containerStatuses?.[0]?.state?.terminated?.finishedAt) > START_TIMEOUT_MS;
}

function troubleIn(pod: Kube.V1Pod): string | undefined {
  if (pod.status?.reason !== undefined) return `was stopped (${pod.status.reason}: ${pod.status.message})`;
  return pod.spec?.containers.map(({ name }) => troubleOf(pod, name)).find(Boolean);
}

/** A volume may attach to only one node, so the pod joins any other that has the claim mounted. */
async function besideClaimUser(
  api: KubernetesApi,
  { namespace }: SetName,
  spec: Kube.V1PodSpec,
): Promise<Kube.V1Affinity | undefined> {
  const claimsOf = ({ volumes = [] }: Partial<Kube.V1PodSpec> = {}): string[] =>
    volumes.flatMap(({ persistentVolumeClaim }) => persistentVolumeClaim?.claimName ?? []);
  const [claim] = claimsOf(spec);
  if (claim === undefined || spec.nodeName !== undefined) return undefined;
  const pods = await api.list<Kube.V1Pod>(namespaced(namespace, "pods"));
  const node = pods.find((pod) => pod.status?.phase === "Running" && claimsOf(pod.spec).includes(claim))?.spec
    ?.nodeName;
  if (node === undefined) return undefined;
  const nodeSelectorTerms = [{ matchFields: [{ key: "metadata.name", operator: "In", values: [node] }] }];
  return { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } } };
}
