import { type Kube, KubernetesApi, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { NODES } from "../../../clients/kubernetes/paths";
import { pollUntil } from "../../../clients/poll";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { standingOf } from "../../../pulumi/providers/endpoint";
import { Refusal } from "../../../shared/problem";
import { DEFAULT_PROGRESS_TIMEOUT_SECONDS } from "../../../shared/units";
import { same } from "../../../shared/values";
import type { ExternalAddressInputs } from "./resource";

type State = ExternalAddressInputs & { readonly address: string };

const POLL_EVERY_MS = 1000;

/** Undefined while the load balancer has no address, or the pod no node. */
async function readAddress({
  connection: { kubernetes: set },
  type,
  service,
  pod,
}: ExternalAddressInputs): Promise<string | undefined> {
  const api = new KubernetesApi(set);
  if (type === "LoadBalancer") {
    const { status } = (await api.get<Kube.V1Service>(namespaced(set.namespace, "services", service))) ?? {};
    const [ingress] = status?.loadBalancer?.ingress ?? [];
    return ingress?.ip ?? ingress?.hostname;
  }
  const nodeName = (await api.get<Kube.V1Pod>(namespaced(set.namespace, "pods", pod)))?.spec?.nodeName;
  const addresses = (nodeName && (await api.get<Kube.V1Node>(`${NODES}/${nodeName}`))?.status?.addresses) || [];
  const ofType = (wanted: string): string | undefined => addresses.find((each) => each.type === wanted)?.address;
  return ofType("ExternalIP") ?? ofType("InternalIP");
}

async function whyNoAddress({
  connection: { kubernetes: set },
  type,
  service,
  pod,
}: ExternalAddressInputs): Promise<string> {
  if (type === "NodePort") return `${pod} is on no node that has an address`;
  const fieldSelector = `type=Warning,involvedObject.kind=Service,involvedObject.name=${service}`;
  const events = new KubernetesApi(set).list<Kube.CoreV1Event>(namespaced(set.namespace, "events"), { fieldSelector });
  const warning = (await unlessForbidden(events))?.at(-1);
  return warning === undefined
    ? "no controller has taken its load balancer up; install one, or use type: NodePort"
    : `${warning.reason}: ${warning.message}`;
}

async function awaitAddress(inputs: ExternalAddressInputs, before?: State): Promise<State> {
  const { connection, service, timeoutSeconds = DEFAULT_PROGRESS_TIMEOUT_SECONDS } = inputs;
  let address = await readAddress(inputs);
  // A paused member is on no node, and the update that resumes the set looks again.
  if (address === undefined && (await standingOf({ connection, hosts: [] })).isPaused)
    return { ...inputs, address: before?.address ?? "" };
  const hasAddress = async (): Promise<boolean> => (address ??= await readAddress(inputs)) !== undefined;
  await pollUntil(1000 * timeoutSeconds, hasAddress, POLL_EVERY_MS);
  if (address !== undefined) return { ...inputs, address };
  throw new Refusal(
    `expose: Service ${service} has no address after ${timeoutSeconds} s (progressTimeoutSeconds), and the set serves only inside the cluster: ${await whyNoAddress(inputs)}`,
  );
}

export const createProvider: ProviderFactory = ({ warn }) => ({
  async diff(_: string, olds: State, news: ExternalAddressInputs) {
    const { connection, type, service, pod, host, node } = news;
    // As a replacement, so that `replset report` counts it as a risk.
    if (type !== olds.type || (type === "NodePort" && node !== olds.node)) {
      warn(`${host} gets a new address, and outside clients cannot reach that member until its DNS record follows`);
      return { changes: true, replaces: [type === olds.type ? "node" : "type"] };
    }
    if (!same([connection, service, pod, host, node], [olds.connection, olds.service, olds.pod, olds.host, olds.node]))
      return { changes: true };
    return { changes: ((await readAddress(news).catch(() => undefined)) ?? olds.address) !== olds.address };
  },

  async create(inputs: ExternalAddressInputs) {
    return { id: inputs.service, outs: await awaitAddress(inputs) };
  },

  async update(_: string, olds: State, news: ExternalAddressInputs) {
    return { outs: await awaitAddress(news, olds) };
  },
});
