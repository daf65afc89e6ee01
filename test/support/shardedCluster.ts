import { spawn } from "node:child_process";
import { once } from "node:events";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { directRouter, operatorLogin, operatorPassword } from "../../components/clients/mongo/routes";
import { convergeCluster } from "../../components/converge/sharded/convergence";
import { Refusal } from "../../components/shared/problem";
import { eventually } from "./lab";
import { KEY, freePort, installedMongod, startMongods } from "./mongod";

/** MongoDB's defaults hold every move for five minutes, and abort one whose last stage is slow, as on a busy machine. */
export const QUICK_MOVES = {
  reshardingMinimumOperationDurationMillis: 0,
  reshardingDelayBeforeRemainingOperationTimeQueryMillis: 0,
  reshardingCriticalSectionTimeoutMillis: 60_000,
};

/** By default a chunk cannot return to a shard for 15 minutes. */
export const QUICK_RETURNS = { orphanCleanupDelaySecs: 0 };

const stopped = new Refusal("stopped");

/** One-member sets and a router as plain processes on loopback, which no cluster step has touched yet. */
export class PlainCluster {
  sets = {};
  record;
  router;
  mongos;
  pool = this.poolAsOperator((host) => host === this.router);
  operatorPool = this.poolAsOperator(() => true);

  constructor(private version) {}

  poolAsOperator(isOperatorOn) {
    const route = directRouter({ keyfile: KEY });
    return new MemberPool(async (host) => ({
      ...(await route(host)),
      ...(isOperatorOn(host) && { logins: [operatorLogin(KEY)] }),
    }));
  }

  async startSet(name, args) {
    [this.sets[name]] = await startMongods(1, { version: this.version, name, keyfile: KEY, args });
    await this.initiate(name);
  }

  async initiate(name) {
    const { host, options } = this.sets[name];
    const role = options.args.includes("--configsvr") && { configsvr: true };
    await eventually(() => this.pool.hello(host));
    await this.pool.command(host, { replSetInitiate: { _id: name, members: [{ _id: 0, host }], ...role } });
    await eventually(() => this.pool.primary([host]));
  }

  async startConfigAndRouter() {
    const parameters = Object.entries(QUICK_MOVES).map(([name, value]) => `--setParameter=${name}=${value}`);
    await this.startSet("catalog", ["--configsvr", ...parameters]);
    const { host, directory } = this.sets.catalog;
    const port = await freePort();
    const { program, env } = installedMongod(this.version);
    const flags = `--port ${port} --nounixsocket --keyFile key --logpath mongos.log --configdb catalog/${host}`;
    this.mongos = spawn(program.replace(/d$/, "s"), flags.split(" "), { cwd: directory, env, stdio: "ignore" });
    this.router = `127.0.0.1:${port}`;
    await eventually(() => this.pool.hello(this.router, { anonymous: true }));
  }

  /** `shards` says for each name, the first shard's first, whether to drain it. */
  contextFor(shards) {
    const setOf = (name) => ({ replicaSetName: name, members: [this.sets[name].host], seeds: [this.sets[name].host] });
    return {
      goal: {
        config: setOf("catalog"),
        shards: Object.entries(shards).map(([name, drain]) => ({ name, drain, ...setOf(name) })),
        routers: [this.router],
      },
      pool: this.pool,
      operatorPool: this.operatorPool,
      operatorPassword: async () => operatorPassword(KEY),
      readRecord: async () => this.record,
      writeRecord: async (record) => void (this.record = record),
      readStages: async () => [],
      readRouters: async () => [{ host: this.router }],
    };
  }

  /** Gives the steps taken. With `stopAt`, the run ends just before the first step that matches, as if it were killed. */
  async converge(shards, stopAt = undefined) {
    const steps = [];
    const report = (line) => {
      if (process.env.SHOW_PULUMI) console.error(line);
      const step = /^\d+\. (.*)/.exec(line)?.[1];
      if (stopAt?.test(step)) throw stopped;
      if (step) steps.push(step);
    };
    await convergeCluster(this.contextFor(shards), { report, progressTimeoutSeconds: 90 }).catch((error) => {
      if (error !== stopped) throw error;
    });
    return steps;
  }

  routed = (command, db = "admin") => this.pool.command(this.router, command, { db });
  direct = (name, command, db = "admin") => this.pool.command(this.sets[name].host, command, { db });

  async remove() {
    this.pool.close();
    this.operatorPool.close();
    if (this.mongos?.kill("SIGKILL")) await once(this.mongos, "exit");
    await Promise.all(Object.values(this.sets).map((mongod) => mongod.remove()));
  }
}
