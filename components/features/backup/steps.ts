// What backups do within the steps of a plan.
import { ObjectId } from "mongodb";
import type { Kube } from "../../clients/kubernetes/api";
import { type RuntimeState, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { TO_READ } from "../../clients/mongo/retry";
import { RuntimeSecret } from "../../converge/runtimeSecret";
import type { BackupSteps, Cluster, Context } from "../../observe/context";
import type { SeededSet } from "../../plan/observed";
import { seededSet } from "../../plan/restore";
import { digest } from "../../shared/digest";
import { CACHE_SIZE } from "../../shared/liveOptions";
import { restoredFolder } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import { configSetName } from "../../shared/sharding";
import { duration } from "../../shared/units";
import { requireAccess } from "./access";
import { type RestorePoint, describePoint } from "./catalog";
import { type Run, choosePointBeside, fill, stopFilling } from "./fill";
import { InPlace } from "./inPlace/steps";
import { awaitBackup, saveSliceIfOn } from "./lastSlice";
import type { Kit } from "./pods";
import { LiveSet } from "./records";
import type { Model } from "./restorePod";
import { describeStorage } from "./storage";
import type { Orders, Seed } from "./task";
import { type Moment, formatMoment } from "./time";

/** Among the workload's inputs, as `restore`. */
export interface RestoreOrder extends Pick<Seed, "declaredUsers">, Omit<Orders["choose"], "version"> {
  readonly description: string;
  readonly kit: Kit;
}

type Begun = NonNullable<RuntimeState["restore"]> & { readonly point: RestorePoint };

/** The member's own pod has reserved the rest, and waits idle. */
const resourcesBeside = ({ limits }: Model): Kube.V1ResourceRequirements => ({
  requests: { cpu: "50m", memory: "64Mi" },
  limits,
});

export class Backups implements BackupSteps {
  readonly inPlace: InPlace;

  constructor(
    private readonly context: Context,
    private readonly run: Run,
  ) {
    this.inPlace = new InPlace(context, run);
  }

  async beforeLeaving(primary: string, hosts: readonly string[]): Promise<void> {
    const set = new LiveSet(this.context.pool, [primary], TO_READ);
    try {
      await awaitBackup(set, this.run.report, hosts);
      await saveSliceIfOn(set);
    } catch (error) {
      this.run.report(`warning: the backups may lack the last writes: ${messageOf(error)}`);
    }
  }

  async restore(cluster: Cluster, members: ReadonlyMap<string, Kube.V1Pod>): Promise<SeededSet> {
    const order = cluster.workload.restore as RestoreOrder;
    const startedAt = Date.now();
    await requireAccess(cluster.api, cluster.set, order.source.storage, "restoreFrom");
    try {
      const { point, replicaSetId, label } = await this.begin(cluster, order, [...members.keys()]);
      this.run.report(`restoring ${describePoint(point)}`);
      // Two runs of PBM would give two members different oplogs, so the others copy the first by an initial sync.
      const seeded = seededSet(this.context.goal, point.backup.format === "pbm");
      const { name: replicaSetName, role } = this.context.goal;
      const { declaredUsers } = order;
      const seed = { ...seeded, declaredUsers, replicaSetId, replicaSetName, role, cluster: order.cluster };
      const cacheGB = Number(cluster.workload.options?.[CACHE_SIZE]) || undefined;
      const task = { storage: order.source.storage, point, cacheGB, seed: { ...seed, folder: restoredFolder(label) } };
      await fill(cluster, { kit: order.kit, order: task, members, resourcesBeside }, this.run);
      this.run.report(`the restore is whole (${duration((Date.now() - startedAt) / 1000)})`);
      return seeded;
    } catch (cause) {
      if (!(cause instanceof Refusal)) throw cause;
      const message = `restoreFrom: ${cause.message}. No member has started. Run pulumi up to try again, or choose another backup or time`;
      throw new Refusal(withRunbook(message, "a-drill-or-a-restore-fails"), { cause });
    }
  }

  /** The point is chosen once, so that a later update gives every member the same, even where it is "the latest". */
  private async begin(cluster: Cluster, order: RestoreOrder, hosts: string[]): Promise<Begun> {
    const { api, set, workload } = cluster;
    const { source, layout, declaredUsers } = order;
    const { config, concerns } = this.context.goal;
    const asked = digest([source, workload.version, layout, declaredUsers, config, concerns, order.cluster]);
    const earlier = (await readRuntime(api, set))?.state.restore;
    if (earlier?.asked === asked) {
      this.run.report("continuing the restore that an earlier update began");
      return earlier as Begun;
    }
    await stopFilling(cluster);
    const [host = ""] = hosts;
    const moment = workload.partOf ? await this.momentOfCluster(cluster, order, host) : source.moment;
    const point = await choosePointBeside(cluster, { ...order, source: { ...source, moment } }, host, this.run);
    const replicaSetId = new ObjectId().toHexString();
    const begun = { asked, replicaSetId, label: digest(replicaSetId), point };
    await this.run.confirmLease();
    await new RuntimeSecret(cluster).beginRestore(begun);
    return begun;
  }

  /** The config servers are restored first, and so choose the time for every set. */
  private async momentOfCluster(cluster: Cluster, order: RestoreOrder, host: string): Promise<Moment> {
    const { api, set, workload } = cluster;
    const source = { ...order.source, storage: { ...order.source.storage, part: undefined } };
    const asked = digest([describeStorage(source.storage), source.moment]);
    if (workload.partOf?.role === "configsvr") {
      const wanted = { ...order, source, isForEverySet: true };
      const { second = 0, increment } = await choosePointBeside(cluster, wanted, host, this.run);
      await new RuntimeSecret(cluster).noteClusterTime({ asked, second, increment });
      return { second, increment };
    }
    const configSet = { ...set, name: configSetName(workload.partOf?.cluster ?? "") };
    const time = (await readRuntime(api, configSet))?.state.clusterTime;
    if (time?.asked === asked) return { second: time.second, increment: time.increment };
    throw new Refusal(
      `the config servers already hold ${time ? `the cluster as of ${formatMoment(time)}` : "other data"}; put restoreFrom back as it was, or restore into another namespace`,
    );
  }
}
