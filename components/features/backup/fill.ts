// Restores a point into the members' volumes, with a pod beside each member. The pods go on if this process is killed.
import type { Kube } from "../../clients/kubernetes/api";
import type { Cluster } from "../../observe/context";
import { hostsOf } from "../../plan/observed";
import type { PodTemplate } from "../../pulumi/pod/companion";
import { claimName, shortName } from "../../shared/names";
import { type Kit, type Order, agentPod } from "./pods";
import { progressLines } from "./progress";
import { type Model, readModel, restorePod } from "./restorePod";
import type { Orders, Results, Seed } from "./task";
import { TemporaryPod, runTask } from "./temporaryPod";

const PURPOSE = "restore";

/** The update that these pods work for. */
export interface Run {
  readonly report: (line: string) => void;
  readonly confirmLease: () => Promise<void>;
}

export interface Filling {
  readonly kit: Kit;
  readonly order: Omit<Order<"restore">, "kind" | "version"> & { readonly seed: Seed };
  /** By host. */
  readonly members: ReadonlyMap<string, Kube.V1Pod>;
  /** Of the mongod that replays. */
  readonly resourcesBeside: (member: Model) => Kube.V1ResourceRequirements;
}

export async function stopFilling({ api, set }: Cluster): Promise<void> {
  const pods = await TemporaryPod.find(api, set, PURPOSE);
  await Promise.all(pods.map((pod) => pod.delete().then(() => pod.awaitGone())));
}

/** Runs one short task, in a pod that is made like that of this member. */
export async function runBeside<Kind extends "choose" | "listRestores" | "endTimeline">(
  { api, set }: Cluster,
  kit: Kit,
  host: string,
  order: Order<Kind>,
): Promise<Results[Kind]> {
  const pod = agentPod(kit, await readModel(api, set, host, "hosts" in order), order);
  return runTask<Kind>(api, set, PURPOSE, pod, () => undefined);
}

export async function choosePointBeside(
  cluster: Cluster,
  { kit, source, layout, cluster: sets, isForEverySet }: Omit<Orders["choose"], "version"> & { readonly kit: Kit },
  host: string,
  { report }: Run,
): Promise<Results["choose"]["point"]> {
  const wanted = { source, layout, isForEverySet, cluster: sets, version: cluster.workload.version };
  const order = { kind: "choose", storage: source.storage, ...wanted } as const;
  const { point, warnings } = await runBeside(cluster, kit, host, order);
  for (const warning of warnings) report(`warning: ${warning}`);
  return point;
}

export async function fill(
  cluster: Cluster,
  { kit, order, members, resourcesBeside }: Filling,
  { report, confirmLease }: Run,
): Promise<Results["restore"][]> {
  const { api, set, workload } = cluster;
  const { storage } = order;
  const hosts = hostsOf(order.seed.config);
  const start = async (part: string, host: string, make: (model: Model) => PodTemplate): Promise<TemporaryPod> => {
    const { name = "", uid = "" } = members.get(host)?.metadata ?? {};
    const running = await TemporaryPod.adopt(api, set, PURPOSE, part);
    if (running !== undefined) return running;
    const pod = make(await readModel(api, set, host, "hosts" in order));
    return TemporaryPod.create(api, set, PURPOSE, pod, { owner: { apiVersion: "v1", kind: "Pod", name, uid }, part });
  };
  const serve = async (host = ""): Promise<string> =>
    (await start("volume", host, (model) => agentPod(kit, model, { kind: "serveVolume", storage }))).awaitAddress();
  const fillOne = async (host: string, volumeHost?: string): Promise<Results["restore"]> => {
    const name = shortName(host);
    const pod = await start(name, host, (model) => {
      const task = { ...order, kind: "restore", volumeHost, version: workload.version } as const;
      const data = { persistentVolumeClaim: { claimName: claimName(name) } };
      const { metadata, spec } = restorePod(kit, model, task, data, resourcesBeside(model));
      return { metadata, spec: { ...spec, nodeName: members.get(host)?.spec?.nodeName } };
    });
    const result = await pod.follow<"restore">(progressLines(`restore of ${name}`, report), confirmLease);
    for (const warning of result.warnings) report(`warning: ${name}: ${warning}`);
    return result;
  };

  const volumeHost = storage.claimName === undefined ? undefined : await serve(hosts[0]);
  const outcomes = await Promise.allSettled(hosts.map((host) => fillOne(host, volumeHost)));
  // The pods now belong to whoever has the Lease.
  await confirmLease();
  for (const pod of await TemporaryPod.find(api, set, PURPOSE)) await pod.delete();
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}
