import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { eventually, labEnv } from "./lab";

export const KEY = "labOnlyKeyForTests";

/** Below the ephemeral range, so that no outgoing connection takes the port while its mongod restarts. */
export async function freePort() {
  for (;;) {
    const port = 20000 + Math.floor(Math.random() * 10000);
    const server = createServer().listen(port, "127.0.0.1");
    if (await once(server, "listening").catch(() => false)) {
      await once(server.close(), "close");
      return port;
    }
  }
}

export function installedMongod(version) {
  const folder = `${labEnv.LAB_CACHE}/mongod/${version}`;
  return { program: `${folder}/bin/mongod`, env: { LD_LIBRARY_PATH: `${folder}/lib` } };
}

export const refusalsIn = (log) => log.split("\n").filter((line) => /Unauthorized|not authorized/.test(line));

/** One plain mongod on loopback. */
export class Mongod {
  directory = mkdtempSync(join(tmpdir(), "replset-mongod-"));
  process;

  constructor(
    public port,
    public options,
  ) {}

  get host() {
    return `${this.options.hostname ?? "127.0.0.1"}:${this.port}`;
  }

  async start() {
    const {
      version = "6.0.16",
      name = "rs0",
      keyfile,
      args = [],
      connection,
      oplogMB = 100,
      cacheGB = 0.25,
    } = this.options;
    const data = join(this.directory, "data");
    mkdirSync(data, { recursive: true });
    if (keyfile) writeFileSync(join(this.directory, "key"), keyfile, { mode: 0o600 });
    const inSet = this.options.standalone ? "" : ` --replSet ${name} --oplogSize ${oplogMB}`;
    const flags = `--port ${this.port} --nounixsocket --wiredTigerCacheSizeGB ${cacheGB}${inSet}`;
    const { program, env } = installedMongod(version);
    this.process = spawn(
      program,
      [...flags.split(" "), "--dbpath", data, "--logpath", "log", ...(keyfile ? ["--keyFile", "key"] : []), ...args],
      { cwd: this.directory, env, stdio: "ignore" },
    );
    const pool = MemberPool.for(connection);
    await eventually(() => pool.hello(this.host)).finally(() => pool.close());
  }

  async stop(signal = "SIGKILL") {
    if (this.process.exitCode !== null || this.process.signalCode !== null) return;
    this.process.kill(signal);
    await once(this.process, "exit");
  }

  /** The lines of its log about commands that a login may not run. */
  refusals() {
    return refusalsIn(readFileSync(join(this.directory, "log"), "utf8"));
  }

  async restartEmpty() {
    await this.stop();
    rmSync(join(this.directory, "data"), { recursive: true });
    await this.start();
  }

  async remove() {
    await this.stop();
    rmSync(this.directory, { recursive: true, force: true });
  }
}

/** Options: `version`, `name`, `hostname`, `keyfile`, `standalone`, `oplogMB`, `cacheGB`, more `args`, and the `connection` that reaches them (for TLS). */
export async function startMongods(count, options = {}) {
  const mongods = [];
  while (mongods.length < count) mongods.push(new Mongod(await freePort(), options));
  await Promise.all(mongods.map((mongod) => mongod.start()));
  return mongods;
}

/** A running set made without the product, whose first member is primary. `members` holds each one's own fields. */
export async function startSet(members, options = {}) {
  const mongods = await startMongods(members.length, options);
  const hosts = mongods.map((mongod) => mongod.host);
  const connection = { ...options.connection, ...(options.keyfile && { keyfile: options.keyfile }) };
  const pool = MemberPool.for(connection);
  const config = members.map((fields, i) => ({ _id: i, host: hosts[i], ...fields }));
  await pool.command(hosts[0], {
    replSetInitiate: { _id: options.name ?? "rs0", members: config, settings: options.settings ?? {} },
  });
  await eventually(async () => {
    if (!(await pool.hello(hosts[0])).ismaster) await pool.command(hosts[0], { replSetStepUp: 1 });
    const status = await pool.command(hosts[0], { replSetGetStatus: 1 });
    if (!(await pool.hello(hosts[0])).ismaster || status.members.some(({ state }) => ![1, 2, 7].includes(state))) {
      throw new Error("the set is still starting");
    }
  });
  const remove = async () => {
    pool.close();
    await Promise.all(mongods.map((mongod) => mongod.remove()));
  };
  return { mongods, hosts, connection, pool, remove };
}
