// A mongod on restored files. It listens on the pod's loopback alone, and mongodRunner.sh starts it.
import { existsSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MongoClient } from "mongodb";
import { parse } from "yaml";
import { pollUntil } from "../../../clients/poll";
import { Refusal } from "../../../shared/problem";
import type { Setting } from "../task";

interface Options {
  readonly setParameter?: Readonly<Record<string, unknown>>;
  readonly replication?: object;
  /** Called again and again until mongod listens. If it throws, mongod is killed. */
  readonly whileStarting?: () => Promise<void>;
}

interface MemberOptions {
  readonly storage?: { readonly wiredTiger?: { readonly engineConfig?: object } };
  readonly security?: object;
}

/** TTL would delete documents that were still there at the restored time. The server wraps the deepest document further. */
const PARAMETERS = {
  ttlMonitorEnabled: false,
  disableLogicalSessionCacheRefresh: true,
  diagnosticDataCollectionEnabled: false,
  maxBSONDepth: 250,
};

/** A validator may hold a regular expression or a text that JavaScript refuses. */
const AS_STORED = { bsonRegExp: true, enableUtf8Validation: false };

export class Mongod {
  constructor(
    private readonly places: Setting["places"],
    /** Its data directory. */
    readonly folder: string,
    /** Where mongod.conf does not have the right size. */
    private readonly cacheGB?: number,
  ) {}

  get host(): string {
    return `127.0.0.1:${this.places.mongodPort}`;
  }

  get log(): string {
    return join(this.places.work, "mongod.log");
  }

  /** Tells another container of the pod. */
  signal(name: string): Promise<void> {
    return writeFile(join(this.places.work, name), "");
  }

  /** Resolves once mongod listens, which is after its recovery. */
  async start({ setParameter, replication, whileStarting }: Options = {}): Promise<MongoClient> {
    const { mongodConfig, mongodPort, work } = this.places;
    // Of a member's options, those that say how the files are laid out, compressed and encrypted.
    const { storage, security } = parse(await readFile(mongodConfig, "utf8")) as MemberOptions;
    const cache = this.cacheGB && { cacheSizeGB: this.cacheGB, cacheSizePct: undefined };
    const engineConfig = { ...storage?.wiredTiger?.engineConfig, ...(cache || {}) };
    const config = {
      storage: { ...storage, dbPath: this.folder, wiredTiger: { ...storage?.wiredTiger, engineConfig } },
      security: { ...security, authorization: "disabled" },
      net: { bindIp: "127.0.0.1", port: mongodPort, unixDomainSocket: { enabled: false } },
      setParameter: { ...PARAMETERS, ...setParameter },
      replication,
    };
    await writeFile(join(work, "mongod.json"), JSON.stringify(config));
    for (const file of [join(work, "exited"), this.log]) await rm(file, { force: true });
    await this.signal("start");
    const uri = `mongodb://${this.host}/?directConnection=true`;
    for (;;) {
      const probe = new MongoClient(uri, { serverSelectionTimeoutMS: 500, minHeartbeatFrequencyMS: 50 });
      if (await probe.connect().catch(() => undefined))
        return probe.close().then(() => new MongoClient(uri, AS_STORED));
      if (existsSync(join(work, "exited"))) throw await this.failure();
      await whileStarting?.().catch(async (error: unknown) => {
        await this.signal("kill").then(() => this.exited());
        throw error;
      });
    }
  }

  async running<Result>(options: Options, use: (client: MongoClient) => Promise<Result>): Promise<Result> {
    const client = await this.start(options);
    const result = await use(client).catch(async (error: unknown) => {
      throw existsSync(join(this.places.work, "exited")) ? await this.failure() : error;
    });
    // The server closes the connection instead of answering.
    await client
      .db("admin")
      .command({ shutdown: 1, force: true, timeoutSecs: 0 })
      .catch(() => undefined);
    await client.close();
    if ((await this.exited()) !== "0") throw await this.failure();
    return result;
  }

  /** Gives the exit code. */
  private async exited(): Promise<string> {
    const file = join(this.places.work, "exited");
    await pollUntil(Infinity, () => Promise.resolve(existsSync(file)), 20);
    return (await readFile(file, "utf8")).trim();
  }

  /** Only the messages, because their attributes may hold documents. */
  private async failure(): Promise<Refusal> {
    const log = await readFile(this.log, "utf8");
    const messages = [...log.matchAll(/"s":"[EF]".*?"msg":"([^"]*)"/g)].map(([, message]) => message);
    const code = await this.exited();
    const cause = /No space left on device/.test(log)
      ? "the volume is full"
      : code === "137"
        ? "it was killed, perhaps for lack of memory"
        : (messages[0] ?? log.trim().split("\n").at(-1)?.slice(0, 300));
    return new Refusal(`mongod stopped on the restored files, with code ${code}: ${cause}`);
  }
}
