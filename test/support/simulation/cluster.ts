// A sharded cluster that keeps documents, and behaves as MongoDB 8.0 was seen to. It shares no code with the planner's model.
import { recordOfJoining } from "../../../components/plan/sharded/observed";
import { Processes } from "./clusterProcesses";
import { Harm } from "./harm";

const emptyConfig = (clusterId) => ({
  clusterId,
  admitsOperator: false,
  isBalancing: true,
  users: new Set(),
  /** By shard, whether it is draining. */
  listed: new Map(),
  /** By database, its primary shard. */
  primaries: new Map(),
  /** By chunk or moved collection, its shard. */
  owners: new Map(),
});

/** `parts` holds the documents of each collection, as `db.name`, and of each chunk, as `db.name#n`. */
const emptyDisk = () => ({ identity: undefined, users: new Set(), parts: new Map() });
const databaseOf = (part) => part.split(".")[0];
const isChunk = (part) => part.includes("#");

export const FIRST = "one";

export class SimulatedCluster {
  config = emptyConfig("original");
  disks = { [FIRST]: emptyDisk() };
  routers: { host: string; trouble?: string }[] = [{ host: "router-0" }, { host: "router-1" }];
  processes = new Processes(FIRST);
  record;
  /** By shard, whether the stack drains it. */
  declared = { [FIRST]: false };
  silent;
  /** An app that keeps a connection to the first shard. */
  hasDirectClient = true;
  /** What was swapped for an empty disk, and how to put it back. */
  putBack;
  acknowledged = [];
  users = ["shop.app"];

  constructor() {
    this.disks[FIRST].users.add("shop.app");
    this.store(FIRST, "shop.orders");
  }

  get goal() {
    const set = { replicaSetName: "", members: [], seeds: [] };
    const shards = Object.entries(this.declared).map(([name, drain]) => ({ name, drain, setName: name, ...set }));
    const routers = this.routers.map(({ host }) => host);
    return { config: { setName: "config", ...set }, shards, routers, ...this.processes.goal };
  }

  get sets() {
    return [FIRST, "config", ...Object.keys(this.declared).slice(1)];
  }

  disk = (shard) => (this.disks[shard] ??= emptyDisk());
  ownerOf = (part) => this.config.owners.get(part) ?? this.config.primaries.get(databaseOf(part));
  partsOf = (shard) => [...this.disk(shard).parts.keys()].filter((part) => this.ownerOf(part) === shard);
  databasesOn = (shard) => [...new Set([...this.disk(shard).parts.keys()].map(databaseOf))];
  primaryOn = (shard) => [...this.config.primaries].filter(([, on]) => on === shard).map(([db]) => db);
  staying = () => [...this.config.listed].filter(([, isDraining]) => !isDraining).map(([name]) => name);

  store(shard, part) {
    const { parts } = this.disk(shard);
    parts.set(part, [...(parts.get(part) ?? []), this.acknowledged.push(part)]);
  }

  writeRouted(part, random) {
    if (this.putBack || !this.config.listed.has(FIRST)) return;
    const db = databaseOf(part);
    if (!this.config.primaries.has(db)) this.config.primaries.set(db, random.pick(this.staying()));
    if (isChunk(part) && !this.config.owners.has(part)) this.config.owners.set(part, random.pick(this.staying()));
    this.store(this.ownerOf(part), part);
  }

  /** As a user with `root`, whom a shard does not turn away. */
  writeDirectly(part) {
    if (!this.putBack && this.disk(FIRST).users.size > 0) this.store(FIRST, part);
  }

  /** The old shard keeps its copy, as orphans. */
  move(part, from, to) {
    this.disk(to).parts.set(part, [...this.disk(from).parts.get(part)]);
  }

  balance() {
    if (this.putBack || !this.config.isBalancing) return;
    for (const [shard, isDraining] of this.config.listed)
      for (const chunk of isDraining ? this.partsOf(shard).filter(isChunk).slice(0, 1) : []) {
        this.move(chunk, shard, FIRST);
        this.config.owners.set(chunk, FIRST);
      }
  }

  swapForEmpty(set) {
    if (this.putBack) return;
    const [config, disk] = [this.config, this.disks[set]];
    if (set === "config") this.config = emptyConfig("empty");
    else this.disks[set] = emptyDisk();
    this.putBack = () => {
      if (set === "config") this.config = config;
      else this.disks[set] = disk;
      this.putBack = undefined;
    };
  }

  observe() {
    const { clusterId, admitsOperator, isBalancing, users, listed, primaries } = this.config;
    const listings = [...listed].map(([name, isDraining]) => ({
      name,
      isDraining,
      databases: this.primaryOn(name),
      chunks: this.partsOf(name).filter(isChunk).length,
    }));
    const shardOf = (name) => ({
      name,
      identity: this.disk(name).identity,
      bytes: this.disk(name).parts.size,
      databases: this.databasesOn(name),
      unregistered: this.databasesOn(name).filter((db) => !primaries.has(db)),
      movable: this.partsOf(name).filter((part) => !isChunk(part)),
      unmovable: [],
      users: [...this.disk(name).users],
      uncopied: listed.has(name) ? [] : [...this.disk(name).users].filter((user) => !users.has(user)),
      clients: name === FIRST && this.hasDirectClient ? ["10.0.0.1"] : [],
    });
    const { processes } = this;
    const catalog = { clusterId, admitsOperator, isBalancing, featureCompatibility: [processes.features] };
    return {
      record: this.record,
      stages: this.sets.map((set) => processes.stageOf(set)),
      catalog: this.silent === "config" ? undefined : { ...catalog, listed: listings },
      shards: Object.keys(this.declared)
        .filter((name) => name !== this.silent)
        .map(shardOf),
      silences: this.silent ? [this.silent] : [],
      routers: this.routers.map((router) => ({
        ...router,
        ...(processes.isBehind(router.host) && { outdated: "old" }),
      })),
    };
  }

  take(step, observed) {
    const { config } = this;
    const { kind, shard, database, namespace, to, host } = step;
    if (this.putBack) throw new Harm(`${kind} ran beside an empty set`);
    if (kind === "admitOperator") config.admitsOperator = true;
    if (kind === "startBalancer") config.isBalancing = true;
    if (kind === "copyUsers") config.users = new Set(this.disk(FIRST).users);
    if (kind === "registerDatabase" && config.listed.has(shard)) config.primaries.set(database, shard);
    if (kind === "stopDrain" && config.listed.has(shard)) config.listed.set(shard, false);
    if (kind === "stage") {
      const keyOf = (keys) => keys.find((key) => key === this.processes.key) ?? keys[0];
      config.admitsOperator &&= keyOf(step.from.keys) === keyOf(step.security.keys);
      this.processes.stage(step.security, this.sets);
    }
    if (kind === "setFeatureCompatibility") this.processes.raiseFeatures(step.version);
    if (kind === "restartRouter") {
      this.processes.restartRouter(host, this.sets);
      const serving = this.routers.filter(({ trouble }) => !trouble);
      if (serving.length === 1 && serving[0].host === host) throw new Harm("the last router was restarted");
      this.routers = this.routers.map((router) => (router.host === host ? { host, trouble: "starts" } : router));
    }
    if (kind === "dropOwnUsers") {
      if (this.hasDirectClient || !config.listed.has(FIRST)) throw new Harm("an app was cut off");
      // A job may write at the last moment, to a database that no look has seen.
      if (!config.primaries.has("late")) this.writeDirectly("late.rows");
      this.disk(FIRST).users.clear();
    }
    if (kind === "addShard" && !config.listed.has(shard)) {
      this.record = recordOfJoining(observed, shard);
      const databases = this.databasesOn(shard);
      if (databases.some((db) => config.primaries.has(db))) return;
      for (const db of databases) config.primaries.set(db, shard);
      config.listed.set(shard, false);
      this.disk(shard).identity = { clusterId: config.clusterId, shardName: shard };
    }
    if (!config.listed.has(shard)) return;
    if (kind === "beginDrain" || kind === "removeShard") {
      if (!this.declared[shard]) throw new Harm("a shard that is to stay was drained");
      const isDrained = config.listed.get(shard) && this.partsOf(shard).length + this.primaryOn(shard).length === 0;
      if (isDrained) config.listed.delete(shard);
      else config.listed.set(shard, true);
    }
    if (kind === "moveCollection" && config.listed.has(to)) {
      this.move(namespace, shard, to);
      config.owners.set(namespace, to);
    }
    if (kind === "movePrimary" && config.listed.has(to)) {
      if (this.partsOf(shard).some((part) => databaseOf(part) === database && !config.owners.has(part)))
        throw new Harm("writes failed while their collection moved with its database");
      config.primaries.set(database, to);
    }
  }

  /** The update has succeeded, so Pulumi stops the shards that are not declared and hands apps the routers. */
  finish() {
    if (this.putBack) throw new Harm("an update succeeded with an empty set");
    this.acknowledged.forEach((part, index) => {
      const owner = this.ownerOf(part);
      if (
        !(owner in this.declared) ||
        !this.disk(owner)
          .parts.get(part)
          ?.includes(index + 1)
      )
        throw new Harm("an acknowledged write cannot be read through the routers");
    });
    if (this.users.some((user) => !this.config.users.has(user))) throw new Harm("a user cannot log in");
  }
}
