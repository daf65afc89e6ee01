// What backups do within the steps of a plan.
import { ObjectId } from "mongodb";
import type { Kube } from "../../clients/kubernetes/api";
import { type RuntimeState, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { TO_READ } from "../../clients/mongo/retry";
import { RuntimeSecret } from "../../converge/runtimeSecret";
import type { BackupSteps, Cluster, Context } from "../../observe/context";
import { hostsOf } from "../../plan/observed";
import { seededSet } from "../../plan/restore";
import type { SeededSet } from "../../plan/steps/restore";
import { digest } from "../../shared/digest";
import { CACHE_SIZE } from "../../shared/liveOptions";
import { claimName, restoredFolder, shortName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import { duration } from "../../shared/units";
import { requireAccess } from "./access";
import { type RestorePoint, describePoint } from "./catalog";
import { awaitBackup, saveSliceIfOn } from "./lastSlice";
import { type Kit, agentPod } from "./pods";
import { progressLines } from "./progress";
import { LiveSet } from "./records";
import { readModel, restorePod } from "./restorePod";
import type { Orders, Seed } from "./task";
import { TemporaryPod, runTask } from "./temporaryPod";

/** Among the workload's inputs, as `restore`. */
export interface RestoreOrder extends Pick<Seed, "declaredUsers">, Pick<Orders["choose"], "source" | "layout"> {
  readonly description: string;
  readonly kit: Kit;
}

type Begun = NonNullable<RuntimeState["restore"]> & { readonly point: RestorePoint };

const PURPOSE = "restore";
/** The member's own pod has reserved the rest, and waits idle. */
const REQUESTS = { cpu: "50m", memory: "64Mi" };

export class Backups implements BackupSteps {
  constructor(
    private readonly context: Context,
    private readonly report: (line: string) => void,
    private readonly confirmLease: () => Promise<void>,
  ) {}

  async beforeLeaving(primary: string, hosts: readonly string[]): Promise<void> {
    const set = new LiveSet(this.context.pool, [primary], TO_READ);
    try {
      await awaitBackup(set, this.report, hosts);
      await saveSliceIfOn(set);
    } catch (error) {
      this.report(`warning: the backups may lack the last writes: ${messageOf(error)}`);
    }
  }

  async restore(cluster: Cluster, members: ReadonlyMap<string, Kube.V1Pod>): Promise<SeededSet> {
    const order = cluster.workload.restore as RestoreOrder;
    const startedAt = Date.now();
    await requireAccess(cluster.api, cluster.set, order.source.storage, "restoreFrom");
    try {
      const { point, replicaSetId, label } = await this.begin(cluster, order, [...members.keys()]);
      this.report(`restoring ${describePoint(point)}`);
      // Two runs of PBM would give two members different oplogs, so the others copy the first by an initial sync.
      const seeded = seededSet(this.context.goal, point.backup.format === "pbm");
      const { declaredUsers } = order;
      const seed = { ...seeded, declaredUsers, replicaSetId, replicaSetName: this.context.goal.name };
      await this.fill(cluster, order, point, { ...seed, folder: restoredFolder(label) }, members);
      this.report(`the restore is whole (${duration((Date.now() - startedAt) / 1000)})`);
      return seeded;
    } catch (cause) {
      if (!(cause instanceof Refusal)) throw cause;
      const message = `restoreFrom: ${cause.message}. No member has started. Run pulumi up to try again, or choose another backup or time`;
      throw new Refusal(withRunbook(message, "a-drill-or-a-restore-fails"), { cause });
    }
  }

  /** The point is chosen once, so that a later update gives every member the same, even where it is "the latest". */
  private async begin(
    cluster: Cluster,
    { source, layout, kit, declaredUsers }: RestoreOrder,
    hosts: string[],
  ): Promise<Begun> {
    const { api, set, workload } = cluster;
    const { config, concerns } = this.context.goal;
    const asked = digest([source, workload.version, layout, declaredUsers, config, concerns]);
    const earlier = (await readRuntime(api, set))?.state.restore;
    if (earlier?.asked === asked) {
      this.report("continuing the restore that an earlier update began");
      return earlier as Begun;
    }
    for (const pod of await TemporaryPod.find(api, set, PURPOSE)) await pod.delete().then(() => pod.awaitGone());
    const order = { kind: "choose", storage: source.storage, source, version: workload.version, layout } as const;
    const pod = agentPod(kit, await readModel(api, set, hosts[0] ?? ""), order);
    const { point, warnings } = await runTask<"choose">(api, set, PURPOSE, pod, () => undefined);
    for (const warning of warnings) this.report(`warning: ${warning}`);
    const replicaSetId = new ObjectId().toHexString();
    const begun = { asked, replicaSetId, label: digest(replicaSetId), point };
    await this.confirmLease();
    await new RuntimeSecret(cluster).beginRestore(begun);
    return begun;
  }

  /** A pod beside each member writes into that member's volume. The pods go on if this process is killed. */
  private async fill(
    { api, set, workload }: Cluster,
    { source, kit }: RestoreOrder,
    point: RestorePoint,
    seed: Seed,
    members: ReadonlyMap<string, Kube.V1Pod>,
  ): Promise<void> {
    const { storage } = source;
    const hosts = hostsOf(seed.config);
    const start = async (
      purpose: string,
      host: string,
      make: () => Promise<Parameters<typeof TemporaryPod.create>[3]>,
    ) => {
      const { name = "", uid = "" } = members.get(host)?.metadata ?? {};
      const running = await TemporaryPod.adopt(api, set, PURPOSE, purpose);
      const owner = { apiVersion: "v1", kind: "Pod", name, uid };
      return running ?? TemporaryPod.create(api, set, PURPOSE, await make(), { owner, part: purpose });
    };
    const serve = async (host = ""): Promise<string> => {
      const make = async () => agentPod(kit, await readModel(api, set, host), { kind: "serveVolume", storage });
      return (await start("volume", host, make)).awaitAddress();
    };
    const fillOne = async (host: string, volumeHost?: string): Promise<void> => {
      const name = shortName(host);
      const pod = await start(name, host, async () => {
        const model = await readModel(api, set, host);
        const { version, options } = workload;
        const cacheGB = Number(options?.[CACHE_SIZE]) || undefined;
        const order = { kind: "restore", storage, volumeHost, point, seed, version, cacheGB } as const;
        const data = { persistentVolumeClaim: { claimName: claimName(name) } };
        const { metadata, spec } = restorePod(kit, model, order, data, { requests: REQUESTS, limits: model.limits });
        return { metadata, spec: { ...spec, nodeName: members.get(host)?.spec?.nodeName } };
      });
      const { warnings } = await pod.follow<"restore">(
        progressLines(`restore of ${name}`, this.report),
        this.confirmLease,
      );
      for (const warning of warnings) this.report(`warning: ${name}: ${warning}`);
    };

    const volumeHost = storage.claimName === undefined ? undefined : await serve(hosts[0]);
    const outcomes = await Promise.allSettled(hosts.map((host) => fillOne(host, volumeHost)));
    // The pods now belong to whoever has the Lease.
    await this.confirmLease();
    for (const pod of await TemporaryPod.find(api, set, PURPOSE)) await pod.delete();
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }
}
