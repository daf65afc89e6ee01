// A pod that exists for the length of one restore.
import { FIELD_MANAGER, type Kube, type KubernetesApi, labelSelector, namespaced } from "../../clients/kubernetes/api";
import { pollUntil } from "../../clients/poll";
import { isReady, schedulingFailureOf, troubleOf } from "../../observe/kubernetes/podState";
import type { PodTemplate } from "../../pulumi/pod/companion";
import type { SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";

/** Enough to pull two images, or for an autoscaler to add a node. */
const START_TIMEOUT_MS = 300_000;
const PURPOSE_LABEL = "mongodb-replica-set/temporary";

export class TemporaryPod {
  private constructor(
    private readonly api: KubernetesApi,
    readonly namespace: string,
    readonly name: string,
  ) {}

  /** With `owner`, a pod that a killed process has left goes with that object at the latest. */
  static async create(
    api: KubernetesApi,
    set: SetName,
    purpose: string,
    { metadata, spec }: PodTemplate,
    owner?: Kube.V1OwnerReference,
  ): Promise<TemporaryPod> {
    const pod: Kube.V1Pod = {
      metadata: {
        ...metadata,
        generateName: `${set.name}-${purpose}-`,
        labels: { ...metadata.labels, [PURPOSE_LABEL]: `${purpose}.${set.name}` },
        ownerReferences: owner && [owner],
      },
      spec: { ...spec, restartPolicy: "Never", affinity: await besideClaimUser(api, set, spec) },
    };
    const reply = await api.request("POST", `${namespaced(set.namespace, "pods")}?fieldManager=${FIELD_MANAGER}`, pod);
    return new TemporaryPod(api, set.namespace, (JSON.parse(reply) as Kube.V1Pod).metadata?.name ?? "");
  }

  /** Those that an earlier process made for this set and this purpose. */
  static async find(api: KubernetesApi, { name, namespace }: SetName, purpose: string): Promise<TemporaryPod[]> {
    const pods = await api.list<Kube.V1Pod>(
      namespaced(namespace, "pods"),
      labelSelector({ [PURPOSE_LABEL]: `${purpose}.${name}` }),
    );
    return pods.map(({ metadata }) => new TemporaryPod(api, namespace, metadata?.name ?? ""));
  }

  private get path(): string {
    return namespaced(this.namespace, "pods", this.name);
  }

  async awaitRunning(): Promise<void> {
    let pod: Kube.V1Pod | undefined;
    const runs = async (): Promise<boolean> => {
      pod = await this.api.get<Kube.V1Pod>(this.path);
      const trouble = pod === undefined ? "was deleted" : schedulingFailureOf(pod) ? undefined : troubleIn(pod);
      if (trouble !== undefined) throw new Refusal(`the pod ${this.name} ${trouble}`);
      return pod !== undefined && isReady(pod);
    };
    if (await pollUntil(START_TIMEOUT_MS, runs)) return;
    const events = await this.api.list<Kube.CoreV1Event>(namespaced(this.namespace, "events"), {
      fieldSelector: `type=Warning,involvedObject.name=${this.name}`,
    });
    throw new Refusal(`the pod ${this.name} did not start: ${events.at(-1)?.message ?? pod?.status?.phase}`);
  }

  /** Why it no longer runs, if it does not. */
  async trouble(): Promise<string | undefined> {
    const pod = await this.api.get<Kube.V1Pod>(this.path);
    return pod === undefined ? "was deleted" : troubleIn(pod);
  }

  async delete(): Promise<void> {
    await this.api.delete(this.path, { gracePeriodSeconds: 1 });
  }

  async awaitGone(): Promise<void> {
    await pollUntil(30_000, async () => (await this.api.get(this.path)) === undefined);
  }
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
  if (claim === undefined) return undefined;
  const pods = await api.list<Kube.V1Pod>(namespaced(namespace, "pods"));
  const node = pods.find((pod) => isReady(pod) && claimsOf(pod.spec).includes(claim))?.spec?.nodeName;
  if (node === undefined) return undefined;
  const nodeSelectorTerms = [{ matchFields: [{ key: "metadata.name", operator: "In", values: [node] }] }];
  return { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } } };
}
