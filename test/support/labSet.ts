import { randomBytes } from "node:crypto";
import { appendFileSync, readdirSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { issueCertificate } from "../../components/converge/security/authority";
import { startWriter } from "./app";
import { get, kubectl, signalContainer } from "./cluster";
import { eventually, labEnv } from "./lab";
import { startReplset } from "./replset";
import { Stack } from "./stack";

export const onNodes = (...numbers) => numbers.map((number) => ({ node: `node-${number}` }));

export function labSpec(changes = {}) {
  return {
    name: "mongo",
    namespace: `test-${randomBytes(3).toString("hex")}`,
    version: "8.0.23",
    image: "localhost/mongod",
    members: onNodes(1, 2, 3),
    storage: { size: "2Gi", local: { path: "/mnt/disks" } },
    resources: { requests: { memory: "64Mi" }, limits: { memory: "1Gi" } },
    users: { app: { db: "shop", roles: ["readWrite"] } },
    ...changes,
  };
}

/** The numbered steps in Pulumi's output: those of the plan, or those that the update reported. */
export const previewedSteps = (output) =>
  [...output.matchAll(/^ {4,}\d+\. (.*?)(?: {4}.*)?$/gm)].map((match) => match[1]);
export const takenSteps = (output) => [
  ...new Map([...output.matchAll(/\S+: (\d+)\. (.*?) *$/gm)].map((match) => [match[1], match[2]])).values(),
];

const poolFor = ({ name, namespace }) =>
  MemberPool.for({ kubernetes: { name, namespace, kubeconfig: labEnv.KUBECONFIG } });

/** A MongoReplicaSet on the lab, in a stack and a namespace of its own. */
export class LabSet {
  pool;
  /** Driver options for the writer, such as a CA. */
  appOptions = {};

  constructor(
    public stack,
    public spec,
  ) {
    this.edit({});
    this.pool = poolFor(spec);
  }

  static async declare(changes = {}, program = undefined) {
    return new LabSet(await Stack.create(program), labSpec(changes));
  }

  static async deploy(changes = {}) {
    const set = await LabSet.declare(changes);
    await set.stack.up();
    return set;
  }

  /** A key set to undefined is taken out. */
  edit(changes) {
    this.spec = { ...this.spec, ...changes };
    this.stack.setConfig("replicaSet", this.spec);
    return this.stack;
  }

  /** Edits the stack file and updates. Returns the steps taken, which must be the steps that were planned. */
  async change(changes) {
    const output = await this.edit(changes).up();
    expect(takenSteps(output), output).toEqual(previewedSteps(output));
    return takenSteps(output);
  }

  host = (ordinal) => `${this.pod(ordinal)}.${this.spec.name}.${this.spec.namespace}.svc.cluster.local:27017`;
  /** An ordinal here is a position in `members`, also for a member that has a name. */
  pod = (ordinal) => {
    const { name, members } = this.spec;
    const before = Array.isArray(members) ? members.slice(0, ordinal).filter((member) => member.name).length : 0;
    return members[ordinal]?.name ? `${name}-${members[ordinal].name}-0` : `${name}-${ordinal - before}`;
  };
  kubectl = (...args) => kubectl("-n", this.spec.namespace, ...args);
  get = (...args) => get("-n", this.spec.namespace, ...args);
  command = (ordinal, command, db = "admin") => this.pool.command(this.host(ordinal), command, { db });
  onPrimary = async (command, db = "admin") => this.command(await this.primary(), command, db);
  uri = async (user = "app") => (await this.secret(`${this.spec.name}-user-${user}`)).uri;

  get ordinals() {
    return [...Array(Array.isArray(this.spec.members) ? this.spec.members.length : Number(this.spec.members)).keys()];
  }

  /** A member's directory, as this machine sees it. */
  directory(ordinal, node = this.spec.members[ordinal].node) {
    return `${labEnv.LAB_STATE}/${node}/disks/${this.spec.namespace}/${this.pod(ordinal)}`;
  }

  async pods() {
    return (await this.get("pods", "-l", `app.kubernetes.io/instance=${this.spec.name}`)).items;
  }

  async retainedVolumes() {
    return (await get("pv", "-l", `mongodb-replica-set/namespace=${this.spec.namespace}`)).items;
  }

  /** By retained volume, the id of the set that it is marked with. */
  async marks() {
    const volumes = await this.retainedVolumes();
    expect(volumes.filter(({ spec }) => spec.persistentVolumeReclaimPolicy !== "Retain")).toEqual([]);
    return Object.fromEntries(
      volumes.map(({ metadata }) => [metadata.name, metadata.labels["mongodb-replica-set/set-id"]]),
    );
  }

  volumeOf = async (ordinal) => (await this.get("pvc", `data-${this.pod(ordinal)}`)).spec.volumeName;

  /** On a provisioner. Waits until the member has a new volume. */
  async deleteClaim(ordinal) {
    const old = await this.volumeOf(ordinal);
    await this.kubectl("delete", "pvc", `data-${this.pod(ordinal)}`, "--wait=false");
    await this.kubectl("delete", "pod", this.pod(ordinal));
    await eventually(async () => expect([undefined, old]).not.toContain(await this.volumeOf(ordinal)));
  }

  /** The set comes back with a new key, which the pool must read again. */
  async deleteNamespace() {
    await kubectl("delete", "namespace", this.spec.namespace);
    this.pool.close();
    this.pool = poolFor(this.spec);
  }

  async podUids() {
    return (await this.pods()).map((pod) => pod.metadata.uid);
  }

  async secret(name) {
    const { data } = await this.get("secret", name);
    return Object.fromEntries(
      Object.entries(data).map(([key, value]) => [key, Buffer.from(value, "base64").toString()]),
    );
  }

  async signalMongod(ordinal, signal) {
    await signalContainer(await this.get("pod", this.pod(ordinal)), "mongod", signal);
  }

  /** Empties a member's disk while its mongod is frozen, and then kills it. */
  async wipe(ordinal) {
    await this.signalMongod(ordinal, "SIGSTOP");
    for (const file of readdirSync(this.directory(ordinal)))
      rmSync(`${this.directory(ordinal)}/${file}`, { recursive: true });
    await this.signalMongod(ordinal, "SIGKILL");
  }

  /** Gives the runtime Secret a certificate for 30 days; by default it is in the last third of its life. */
  async ageCertificate(ageDays = 25) {
    const state = JSON.parse((await this.secret("mongo-runtime"))["state.json"]);
    const names = [`*.mongo.${this.spec.namespace}.svc.cluster.local`];
    const ageing = await issueCertificate(state.issuers[0], undefined, names, 30, Date.now() - ageDays * 86_400_000);
    const stringData = { "state.json": JSON.stringify({ ...state, served: { ...state.served, ...ageing } }) };
    await this.kubectl("patch", "secret", "mongo-runtime", "-p", JSON.stringify({ stringData }));
    return ageing;
  }

  /** Stores `count` more orders with a majority. */
  async storeOrders(count) {
    const documents = Array.from({ length: count }, () => ({}));
    const reply = await this.onPrimary({ insert: "orders", documents, writeConcern: { w: "majority" } }, "shop");
    expect(reply.n).toBe(count);
  }

  countOrders = async () => (await this.onPrimary({ count: "orders" }, "shop")).n;

  /** Starts `replset` on this set's stack. With a `--` among the arguments, name the stack yourself. */
  replset = (...args) =>
    startReplset(args.includes("--") ? args : [...args, "--stack", this.stack.name], {
      env: this.stack.env,
      cwd: this.stack.directory,
    });

  /** The primary's ordinal. */
  async primary() {
    const host = await eventually(() => this.pool.primary(this.ordinals.map(this.host)));
    return this.ordinals.find((ordinal) => this.host(ordinal) === host) ?? Number(/-(\d+)\./.exec(host)[1]);
  }

  /** Waits for another member to become primary. */
  primaryOtherThan(ordinal) {
    return eventually(async () => {
      const others = this.ordinals.filter((other) => other !== ordinal);
      const hellos = await Promise.all(others.map((other) => this.pool.hello(this.host(other))));
      expect(hellos.filter((hello) => hello.ismaster)).toHaveLength(1);
    });
  }

  /** Waits until the members are one set with one primary, and gives that set's id. */
  healthy(seconds = 180) {
    return eventually(async () => {
      const hellos = await Promise.all(this.ordinals.map((ordinal) => this.pool.hello(this.host(ordinal))));
      expect(hellos.filter((hello) => hello.ismaster)).toHaveLength(1);
      expect(hellos.filter((hello) => hello.ismaster || hello.secondary || hello.arbiterOnly)).toHaveLength(
        hellos.length,
      );
      const { members } = await this.onPrimary({ replSetGetStatus: 1 });
      const count = hellos.length + Number(typeof (this.spec.backup?.member ?? this.spec.backup) === "object");
      expect(members.map(({ state }) => [1, 2, 7].includes(state))).toEqual(Array(count).fill(true));
      const dataMembers = this.ordinals.filter((ordinal) => !hellos[ordinal].arbiterOnly);
      const configs = await Promise.all(dataMembers.map((ordinal) => this.command(ordinal, { replSetGetConfig: 1 })));
      const ids = new Set(configs.map(({ config }) => String(config.settings.replicaSetId)));
      expect(ids.size).toBe(1);
      return [...ids][0];
    }, seconds);
  }

  /** Runs `work` under a writer, and then reads every acknowledged write back from one set with one primary. */
  async losingNoWrite(work) {
    const writer = await startWriter(await this.uri(), this.appOptions);
    try {
      await work();
      await this.healthy();
      const record = await writer.stop();
      const { values } = await this.onPrimary(
        { distinct: "writes", key: "_id", readConcern: { level: "majority" } },
        "shop",
      );
      const stored = new Set(values);
      expect(record.acknowledged.length).toBeGreaterThan(0);
      expect(record.acknowledged.filter((id) => !stored.has(id))).toEqual([]);
      const figures = {
        test: expect.getState().currentTestName,
        writes: record.acknowledged.length,
        failed: record.failures.length,
        longestPauseMs: record.longestPauseMs,
      };
      appendFileSync(`${labEnv.LAB_STATE}/pauses.jsonl`, `${JSON.stringify(figures)}\n`);
      return record;
    } finally {
      writer.kill();
    }
  }

  async failingNoWrite(work) {
    expect((await this.losingNoWrite(work)).failures).toEqual([]);
  }

  /** Quicker than `pulumi destroy`, which has tests of its own. */
  async remove() {
    this.pool.close();
    const { namespace } = this.spec;
    for (const { metadata } of await this.retainedVolumes())
      await kubectl("patch", "pv", metadata.name, "-p", '{"spec":{"persistentVolumeReclaimPolicy":"Delete"}}');
    await this.kubectl("delete", "statefulsets,jobs", "--all", "--wait=false");
    await this.kubectl("delete", "pods", "--all", "--grace-period=1", "--wait=false");
    await kubectl("delete", "namespace", namespace, "--wait=false", "--ignore-not-found");
    const names = (await kubectl("get", "pv,storageclass", "-o", "name"))
      .split("\n")
      .filter((name) => name.includes(`/${namespace}.`));
    if (names.length > 0) await kubectl("delete", ...names, "--wait=false", "--ignore-not-found");
    // Each member takes some hundred MB, and nothing else would ever free them. One that still runs makes new files.
    await eventually(() => {
      for (const node of [1, 2, 3, 4])
        rmSync(`${labEnv.LAB_STATE}/node-${node}/disks/${namespace}`, { recursive: true, force: true });
    });
    this.stack.remove();
  }
}
