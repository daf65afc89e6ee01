// What backups do within the steps of a restore in place.
import { ObjectId } from "mongodb";
import type { Kube } from "../../../clients/kubernetes/api";
import { type RestoreInPlace, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { TO_READ } from "../../../clients/mongo/retry";
import { RuntimeSecret } from "../../../converge/runtimeSecret";
import type { Cluster, Context, InPlaceSteps, OldSet } from "../../../observe/context";
import { type PastRestore, type SeededSet, hostsOf } from "../../../plan/observed";
import { seededSet } from "../../../plan/restore";
import { isDue, repeatToken } from "../../../plan/restoreInPlace";
import { digest } from "../../../shared/digest";
import { CONTAINER, DATA_MOUNT, restoredFolder, shortName } from "../../../shared/names";
import { Refusal, messageOf } from "../../../shared/problem";
import { requireAccess } from "../access";
import { type RestorePoint, describePoint, newestSlice } from "../catalog";
import { type Run, choosePointBeside, fill, runBeside, stopFilling } from "../fill";
import { type TimedCatalog, readFromAny } from "../findings";
import { awaitBackup, saveSlice } from "../lastSlice";
import { LiveSet } from "../records";
import type { Model } from "../restorePod";
import type { Seed } from "../task";
import { formatSecond } from "../time";
import { checksumOf, readCarried } from "./carried";
import { withWritesStopped } from "./fence";
import type { InPlaceOrder } from "./order";
import { canSaveLastSlice } from "./preview";

type Begun = RestoreInPlace & { readonly point: RestorePoint };

/** The member beside it serves apps meanwhile, so this mongod takes little memory. */
const [CACHE_GB, MEMORY] = [0.5, "2Gi"];
const ATTEMPTS = 5;
/** Leaves room for the elections of the old set during the restore. */
const TERM_MARGIN = 1000;

const resourcesBeside = ({ limits }: Model): Kube.V1ResourceRequirements => ({
  requests: { cpu: "50m", memory: "64Mi" },
  limits: { ...limits, memory: MEMORY },
});

/**
 * Running drivers, and any old mongod, ignore a primary whose term or config version is below one that they have seen. A
 * set that has crashed cannot tell its own, but no set has had an election each second since 2026.
 */
function firstTermAbove(highest: number): number {
  return Math.max(highest + TERM_MARGIN, Math.floor((Date.now() - Date.UTC(2026, 0)) / 1000));
}

export const newLabel = (): string => digest(new ObjectId().toHexString());

function commandToDelete(namespace: string, hosts: readonly string[]): string {
  const exec = `kubectl -n ${namespace} exec $pod -c ${CONTAINER} -- sh -c 'rm -rf ${DATA_MOUNT}/.set-aside-*'`;
  return `for pod in ${hosts.map(shortName).join(" ")}; do ${exec}; done`;
}

export class InPlace implements InPlaceSteps {
  hasSwitched = false;
  /** Decided once, when the plan has just said it. A promised undo that then fails stops the update. */
  private promisesUndo: boolean | undefined;
  private undoTime: string | undefined;

  constructor(
    private readonly context: Context,
    private readonly run: Run,
  ) {}

  private get order(): InPlaceOrder {
    return this.context.inputs.workload?.restoreInPlace as InPlaceOrder;
  }

  readonly stopPods = stopFilling;

  prepare(cluster: Cluster, seeded: SeededSet, old: OldSet): Promise<void> {
    return this.fillVolumes(cluster, seeded, old).catch(unchanged);
  }

  /** `others` are the other sets of a sharded cluster, each with its primary. */
  async saveLastSlice(cluster: Cluster, primary: string, others: readonly [InPlace, string][] = []): Promise<void> {
    const all = [[this, primary] as const, ...others];
    const [own, ...rest] = all.flatMap(([{ promisesUndo, order }, host]) =>
      promisesUndo && order.ownStorage ? [{ storage: order.ownStorage, hosts: [host] }] : [],
    );
    if (own === undefined || rest.length < others.length) {
      this.run.report("warning: the slices have stopped, so no second restore can undo this one");
      const sets = all.map(([{ context }, host]) => new LiveSet(context.pool, [host]));
      return withWritesStopped(sets, () => Promise.resolve());
    }
    const { kit } = this.order;
    const order = { kind: "endTimeline", ...own, others: rest } as const;
    this.undoTime = formatSecond((await runBeside(cluster, kit, primary, order).catch(unchanged)).second);
    this.run.report(`the last slice is saved, with every write before ${this.undoTime}`);
  }

  noteSwitch(setAsideIn: string): void {
    this.hasSwitched = true;
    const undo = this.undoTime && `; to undo this, restore the set's own backups with time: "${this.undoTime}"`;
    this.run.report(`switched: each member's old data goes into ${DATA_MOUNT}/${setAsideIn}${undo ?? ""}`);
  }

  private async fillVolumes(cluster: Cluster, planned: SeededSet, old: OldSet): Promise<void> {
    const { order, run } = this;
    const { pool, goal } = this.context;
    const { readFrom } = old.restores ?? {};
    await requireAccess(cluster.api, cluster.set, order.source.storage, "restoreInPlace");
    const catalog = readFrom === undefined ? undefined : await readFromAny(pool, [readFrom]);
    this.promisesUndo ??= canSaveLastSlice(catalog);
    const past = readFrom === undefined ? await this.readRecordInBackups(cluster, planned.host, old) : [];
    const { point, label, seeded, key, term, replicaSetId } = await this.begin(cluster, planned, old, past, catalog);
    run.report(`restoring ${describePoint(point)}`);

    const folder = restoredFolder(label);
    const seed: Seed = {
      ...seeded,
      folder,
      replicaSetId,
      replicaSetName: goal.name,
      role: goal.role,
      cluster: order.cluster,
      term,
      record: [...past, { key, term }],
    };
    const live = readFrom === undefined ? [] : [readFrom, ...hostsOf(seeded.config)];
    const deletesSetAside = commandToDelete(cluster.set.namespace, [...old.pods.keys()]);
    const task = { storage: order.source.storage, point, seed, cacheGB: CACHE_GB, hosts: live, deletesSetAside };
    // A folder that is whole only gets the users again, which takes seconds.
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const results = await fill(cluster, { kit: order.kit, order: task, members: old.pods, resourcesBeside }, run);
      if (this.promisesUndo) await awaitBackup(new LiveSet(pool, live), run.report);
      const wanted = checksumOf(seed, await readCarried(pool, live));
      if (results.every(({ checksum }) => checksum === wanted)) return run.report("the restore is whole");
      run.report("giving the restored files the users and roles as they are now");
    }
    throw new Refusal("the users or roles keep changing; stop what changes them, and run pulumi up again");
  }

  private async knownId({ api, set }: Cluster): Promise<string | undefined> {
    return this.context.memory.replicaSetId ?? (await readRuntime(api, set))?.state.identity?.replicaSetId;
  }

  /** For a set of which no member answers. */
  private async readRecordInBackups(cluster: Cluster, host: string, old: OldSet): Promise<readonly PastRestore[]> {
    const { order } = this;
    const { kit, ownStorage: storage } = order;
    const known = old.restores?.past ?? [];
    if (storage === undefined) return known;
    const task = { kind: "listRestores", storage, replicaSetId: await this.knownId(cluster) } as const;
    const { past: saved } = await runBeside(cluster, kit, host, task).catch((cause: unknown) => {
      if (order.confirm === repeatToken(order, known)) return { past: [] };
      const unread = `no member can say whether this restore was done before, and neither can backup.storage: ${messageOf(cause)}`;
      const fix = `to restore once all the same, set confirm: ${repeatToken(order, known)}`;
      throw new Refusal(`${unread}. Mend that or, ${fix}`, { cause });
    });
    const past = [...saved.filter(({ term }) => known.every((each) => each.term !== term)), ...known];
    if (isDue(order, past)) return past;
    throw new Refusal(
      `the set's backups say that this restore was done before; take restoreInPlace out, choose a later time or, to repeat it once, set confirm: ${repeatToken(order, past)}`,
    );
  }

  /** The point is chosen once, so that a later update finds its folders. All else is as it is now. */
  private async begin(
    cluster: Cluster,
    planned: SeededSet,
    old: OldSet,
    past: readonly PastRestore[],
    catalog: TimedCatalog | undefined,
  ): Promise<Begun> {
    const { order, run } = this;
    const { key, source, layout } = order;
    const asked = digest([key, source, cluster.workload.version, layout, order.label]);
    const earlier = (await readRuntime(cluster.api, cluster.set))?.state.restoreInPlace as Begun | undefined;
    const isContinued = earlier?.asked === asked;
    // A cluster gives each update's restore a new label, so there it is this update that began it.
    if (isContinued && order.label === undefined) run.report("continuing the restore that an earlier update began");
    if (!isContinued) await Promise.all([stopFilling(cluster), this.saveRecentWrites(old, catalog)]);
    const point = isContinued ? earlier.point : await choosePointBeside(cluster, order, planned.host, run);
    const terms = [...(old.restores?.past ?? []), ...past].map(({ term }) => term);
    const begun = {
      ...{ asked, key, point, label: isContinued ? earlier.label : (order.label ?? newLabel()) },
      term: firstTermAbove(Math.max(old.highest, ...terms)),
      replicaSetId: (await this.knownId(cluster)) ?? new ObjectId().toHexString(),
      // Two runs of PBM would give two members different oplogs, so the others copy the first by an initial sync.
      seeded:
        point.backup.format === "pbm" ? seededSet({ ...this.context.goal, config: planned.config }, true) : planned,
    };
    await run.confirmLease();
    await new RuntimeSecret(cluster).beginRestoreInPlace(begun);
    return begun;
  }

  /** If this fails, the choice of the point says which times can be restored. */
  private async saveRecentWrites({ restores }: OldSet, catalog: TimedCatalog | undefined): Promise<void> {
    const { isOwnSource, source } = this.order;
    const [second, saved] = [source.moment?.second ?? 0, newestSlice(catalog?.slices ?? [])?.end.t ?? 0];
    if (isOwnSource && this.promisesUndo && saved <= second)
      await saveSlice(new LiveSet(this.context.pool, [restores?.readFrom ?? ""], TO_READ)).catch(() => undefined);
  }
}

function unchanged(cause: unknown): never {
  throw cause instanceof Refusal
    ? new Refusal(`restoreInPlace has changed no data: ${cause.message}`, { cause })
    : cause;
}
