// The backup agent as its pod runs it, but as a process beside plain mongods.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { MongoClient } from "mongodb";
import { readScript } from "../../components/clients/kubernetes/script";
import { choosePoint } from "../../components/features/backup/catalog";
import { readCatalog } from "../../components/features/backup/findings";
import { saveSlice } from "../../components/features/backup/lastSlice";
import { LiveSet } from "../../components/features/backup/records";
import { ROOT, labEnv } from "./lab";
import { KEY, freePort, installedMongod, startSet } from "./mongod";
import { killTree } from "./processes";

const FOLDER = `${ROOT}/components/features/backup/agent`;
const LOAD = `eval(zlib.brotliDecompressSync(fs.readFileSync("${FOLDER}/bundle.js.br")).toString())`;
export const BACKUP_MEMBER = { hidden: true, votes: 0, priority: 0 };
export const VOLUME = { claimName: "backups" };

export function writeFiles(folder, files) {
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
}

/** The folders and processes of any number of agents. `remove` ends them all. */
export class Agents {
  directory = mkdtempSync(join(tmpdir(), "replset-agent-"));
  volume = join(this.directory, "volume");
  children = [];

  constructor(
    public version = "8.0.23",
    public storage = VOLUME,
  ) {
    mkdirSync(this.volume);
    writeFiles(this.path("runtime"), { keyfile: KEY, "tls-mode": "disabled", "ca.crt": "" });
    writeFiles(this.directory, { "mongod.conf": "storage: { wiredTiger: { engineConfig: { cacheSizeGB: 0.5 } } }" });
  }

  path = (name) => join(this.directory, name);

  /** Under the volume. */
  files = (folder) =>
    readdirSync(join(this.volume, folder), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name))
      .sort();

  spawn(program, args, env) {
    const child = spawn(program, args, { env: { PATH: labEnv.PATH, ...env }, stdio: ["ignore", "pipe", "inherit"] });
    this.children.push(child);
    return child;
  }

  /** `ended` gives the last event, and `events` fills meanwhile. */
  async start({ places = {}, env = {}, ...order }) {
    const work = mkdtempSync(join(this.directory, "work-"));
    const all = {
      ...Object.fromEntries(["runtime", "keys", "encryption", "volume"].map((name) => [name, this.path(name)])),
      ...{ rclone: `${labEnv.LAB_CACHE}/bin/rclone`, mongodConfig: this.path("mongod.conf"), work },
      ...{
        listenOn: "127.0.0.1",
        mongodPort: await freePort(),
        metricsPort: await freePort(),
        volumePort: await freePort(),
      },
      ...places,
    };
    const TASK = JSON.stringify({ storage: this.storage, ...order, places: all });
    const child = this.spawn(process.execPath, ["--max-semi-space-size=2", "--eval", LOAD], { TASK, ...env });
    const events = [];
    createInterface(child.stdout).on("line", (line) => events.push(JSON.parse(line)));
    const ended = once(child, "close").then(() => events.at(-1));
    return { child, events, ended, places: all, kill: () => killTree(child.pid) };
  }

  async run(order) {
    const { result, failure } = await (await this.start(order)).ended;
    if (result === undefined) throw new Error(failure);
    return result;
  }

  /** Gives the task's result. With no `seed`, `client` reads the restored data until `close`. `bin` may hold another mongod. */
  async restore({ version = this.version, bin = undefined, ...order }) {
    const data = mkdtempSync(join(this.directory, "data-"));
    const { program, env } = installedMongod(version);
    const agent = await this.start({ kind: "restore", version, ...order, places: { data, ...order.places } });
    const PATH = [bin, dirname(program), labEnv.PATH].filter(Boolean).join(":");
    const runner = this.spawn("bash", ["-c", readScript(FOLDER, "mongodRunner.sh"), "-", agent.places.work], {
      ...env,
      PATH,
    });
    const client = new MongoClient(`mongodb://127.0.0.1:${agent.places.mongodPort}/?directConnection=true`);
    const close = async () => {
      await client.close();
      killTree(runner.pid);
      rmSync(data, { recursive: true, force: true, maxRetries: 5 });
    };
    const { result, failure } = await agent.ended;
    if (result !== undefined) return { ...result, client, close, data, events: agent.events };
    await close();
    throw new Error(failure);
  }

  remove() {
    for (const child of this.children) if (child.exitCode === null && child.signalCode === null) killTree(child.pid);
    rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** A running set whose last member is its backup member. */
export class BackedUpSet extends Agents {
  static async start({ version = "8.0.23", members = [{}], storage = VOLUME, args = [], ...options } = {}) {
    const backedUp = new BackedUpSet(version, storage);
    const quiet = ["--setParameter", "ttlMonitorEnabled=false", ...args];
    const set = await startSet([...members, BACKUP_MEMBER], { version, keyfile: KEY, args: quiet, ...options });
    const live = new LiveSet(set.pool, set.hosts);
    const defaultWriteConcern = { w: "majority" };
    await live.admin((admin) => admin.command({ setDefaultRWConcern: 1, defaultWriteConcern }));
    return Object.assign(backedUp, { set, live, member: set.hosts.at(-1), client: await live.primaryClient() });
  }

  backUpOrder(changes = {}) {
    const places = { data: join(this.set.mongods.at(-1).directory, "data"), ...changes.places };
    return { kind: "backUp", hosts: this.set.hosts, member: this.member, ...changes, places };
  }

  backUp = async (changes = {}) => (await this.run(this.backUpOrder(changes))).backup;
  follow = (changes = {}) => this.start({ kind: "follow", hosts: this.set.hosts, sliceSeconds: 2, ...changes });
  catalog = () => this.live.admin(readCatalog);
  isLocked = async () => (await this.set.pool.command(this.member, { currentOp: 1, $ownOps: true })).fsyncLock === true;

  /** The moment just after every write so far. */
  async now() {
    const { t, i } = await this.live.mark("a test");
    return { second: t, increment: i + 1 };
  }

  /** Saves the slices up to this moment, and gives its point. */
  async pointAt(moment) {
    await saveSlice(this.live, { second: moment.second + 1 });
    return choosePoint(await this.catalog(), moment, "the storage");
  }

  async remove() {
    super.remove();
    await this.set.remove();
  }
}
