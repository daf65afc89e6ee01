// What the preview says of mongod's options, against what mongod does with them.
import { MongoClient } from "mongodb";
import { describe, expect, test } from "vitest";
import { withMembers } from "../../../components/clients/mongo/memberPool";
import { layoutProblems, mechanismProblems, runningMembers } from "../../../components/converge/scratch/existingData";
import { checkSpec } from "../../../components/replicaSet/check";
import { layoutOf, mechanismsOf } from "../../../components/schema/mongod/dataOptions";
import { CHOICES } from "../../../components/schema/mongod/optionValues";
import { MONGOD_TABLES, tableFor } from "../../../components/schema/mongod/tables";
import { namesTakenBy } from "../../../scripts/mongodNames";
import { VERSIONS, eventually } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, installedMongod } from "../../support/mongod";
import { mongodWith } from "../../support/mongodWith";
import { newRun } from "../../support/providerRun";

const BASE = {
  name: "mongo",
  namespace: "db",
  version: "8.0.23",
  members: 1,
  storage: { size: "10Gi", storageClassName: "fast" },
  users: { app: { db: "shop", roles: ["readWrite"] } },
};
const problemsWith = (mongod, version = BASE.version) => checkSpec({ ...BASE, version, mongod }).problems;
const asMember = (work) => withMembers({ keyfile: KEY }, work);

async function initiate(host) {
  await asMember(async (pool) => {
    await pool.command(host, { replSetInitiate: { _id: "rs0", members: [{ _id: 0, host }] } });
    await eventually(async () => expect((await pool.hello(host)).ismaster).toBe(true));
  });
}

describe("the tables", () => {
  test("are of the lab's binaries", () => expect(MONGOD_TABLES.map(({ version }) => version)).toEqual(VERSIONS));

  test.each(MATRIX_VERSIONS)("hold what %s takes", async (version) => {
    expect(await namesTakenBy(installedMongod(version)), "run `npm run generate:mongod`").toEqual(
      tableFor(version).types,
    );
  });
});

const ENGINE = "storage.wiredTiger.engineConfig";

test.each([
  [`${ENGINE}.cacheSizeGb`, 2],
  [`${ENGINE}.cacheSizeGB`, "2GB"],
  [`${ENGINE}.cacheSizePct`, 50],
  [`${ENGINE}.journalCompressor`, "gzip"],
  ["storage.wiredTiger.cacheSizeGB", 2],
  ["storage.wiredTiger.collectionConfig.blockCompressor", "lz4"],
  ["storage.directoryperdb", true],
  ["storage.journal.enabled", true],
  ["storage.journal.commitIntervalMs", 1000],
  ["storage.smallFiles", true],
  ["net.maxIncomingConnection", 500],
  ["net.maxIncomingConnections", "10k"],
  ["net.maxIncomingConnections", 2],
  ["net.compression.compressors", ["snappy", "zstd"]],
  ["net.compression.compressors", "snappy, zstd"],
  ["net.tls.disabledProtocols", "TLS1_0,TLS1_1"],
  ["operationProfiling.mode", "slowop"],
  ["operationProfiling.mode", 2],
  ["operationProfiling.slowOpThresholdMs", "100ms"],
  ["operationProfiling.slowms", 100],
  ["operationProfiling.filter", { op: "query" }],
  ["systemLog.verbosity", "debug"],
  ["systemLog.component.query", 2],
  ["systemLog.timeStampFormat", "ctime"],
  ["systemLog.logRotate", "reopen"],
  ["security.javascriptEnabled", "no"],
  ["security.enableEncryption", true],
  ["security.clusterIpSourceAllowlist", "10.0.0.0/8"],
  ["security.clusterIpSourceAllowlist", ["localhost"]],
  ["auditLog.destination", "console"],
  ["setParameter.transactionLifetimeLimitSecond", 120],
  ["setParameter.cursorTimeoutMillis", "10m"],
  ["setParameter.ttlMonitorEnabled", "off"],
  ["setParameter.failIndexKeyTooLong", false],
  ["setParameter.wiredTigerEngineRuntimeConfig", "cache_size=1G"],
  ["setParameter.mirrorReads", { samplingRate: 0 }],
  ["setParameter.authenticationMechanisms", "SCRAM-SHA256"],
])("%s: %j stops mongod, and the preview refuses it", async (name, value) => {
  expect((await mongodWith({ [name]: value })).host).toBeUndefined();
  expect(problemsWith({ [name]: value })).toHaveLength(1);
});

test.each([
  ["setParameter.scramIterationCount", 10],
  [`${ENGINE}.configString`, "eviction=(threads=4)"],
  ["processManagement.timeZoneInfo", "/no/such/folder"],
])("%s: %j stops mongod, and is left to the scratch pod", async (name, value) => {
  expect((await mongodWith({ [name]: value })).host).toBeUndefined();
  expect(problemsWith({ [name]: value })).toEqual([]);
});

test("an allowlist without loopback locks the provider out, and the preview refuses it", async () => {
  const logIn = async (mongod) => {
    const { host } = await mongodWith(mongod);
    return asMember((pool) => pool.command(host, { getCmdLineOpts: 1 }));
  };
  const [without, withIt] = [["10.0.0.0/8"], ["10.0.0.0/8", "127.0.0.0/8"]].map((clusterIpSourceAllowlist) => ({
    security: { clusterIpSourceAllowlist },
  }));
  await expect(logIn(without)).rejects.toThrow("Authentication failed");
  await logIn(withIt);
  expect([without, withIt].map((mongod) => problemsWith(mongod).length)).toEqual([1, 0]);
});

test("five connections do not serve the provider and two apps, and the preview refuses them", async () => {
  const mongod = { net: { maxIncomingConnections: 5 } };
  const { host } = await mongodWith(mongod);
  const connect = (count) =>
    asMember(async (pool) => {
      await pool.hello(host);
      if (count > 1) await connect(count - 1);
    });
  await expect(connect(3)).rejects.toThrow();
  expect(problemsWith(mongod)).toHaveLength(1);
});

test("SCRAM-SHA-1 alone takes no new user, and the preview refuses it; an old user is still taken over", async () => {
  const mongod = { setParameter: { authenticationMechanisms: "SCRAM-SHA-1" } };
  const { host } = await mongodWith(mongod);
  await initiate(host);
  const run = await newRun("user");
  const user = { hosts: [host], connection: { keyfile: KEY }, db: "shop", username: "app", password: "p", roles: [] };
  await expect(run.create(user)).rejects.toThrow("SCRAM-SHA-256 not supported");
  expect(problemsWith(mongod)).toHaveLength(1);

  await asMember((pool) => pool.command(host, { createUser: "app", pwd: "old", roles: [] }, { db: "shop" }));
  expect(await run.read(await run.create(user))).toMatchObject({ mechanisms: ["SCRAM-SHA-1"], drift: [] });
});

test("a list of mechanisms is refused for each user that it newly locks out", async () => {
  const { host } = await mongodWith({});
  await initiate(host);
  await asMember(async (pool) => {
    const create = (db, user) => pool.command(host, { ...user, roles: [] }, { db });
    await create("shop", { createUser: "both", pwd: "p" });
    await create("shop", { createUser: "old", pwd: "p", mechanisms: ["SCRAM-SHA-1"] });
    await create("$external", { createUser: "CN=reports" });
    const causesWith = async (list, hosts = [host]) => {
      const wanted = mechanismsOf({ "setParameter.authenticationMechanisms": list });
      return (await mechanismProblems(pool, await runningMembers(pool, hosts), wanted)).map(({ cause }) => cause);
    };
    expect(await causesWith("SCRAM-SHA-1,MONGODB-X509")).toEqual([]);
    expect(await causesWith("SCRAM-SHA-256,MONGODB-X509")).toEqual([expect.stringMatching(/: old@shop \(\S+\)$/)]);
    expect(await causesWith("SCRAM-SHA-1")).toEqual([expect.stringMatching(/: CN=reports@\$external \(external\)$/)]);
    expect(await causesWith("SCRAM-SHA-1", [])).toEqual([expect.stringContaining("the users could not be read")]);
  });
});

test.each(["storage.directoryPerDB", `${ENGINE}.directoryForIndexes`, "storage.groupCollections"])(
  "files made without %s do not open with it, and a running member tells",
  async (name) => {
    const { host, directory, stop } = await mongodWith({});
    const members = await asMember((pool) => runningMembers(pool, [host]));
    expect(layoutProblems(members, layoutOf({ [name]: false }))).toEqual([]);
    expect(layoutProblems(members, layoutOf({ [name]: true }))).toMatchObject([{ path: `mongod.${name}` }]);
    await stop("SIGTERM");
    expect((await mongodWith({ [name]: true }, "8.0.23", directory)).host).toBeUndefined();
  },
);

test.each([VERSIONS[0], VERSIONS.at(-1)].flatMap((version) => [0, 1, 2, 3].map((turn) => [version, turn])))(
  "%s starts with each choice that the preview takes, turn %i",
  async (version, turn) => {
    const mongod = {
      ...Object.fromEntries(Object.entries(CHOICES).map(([name, values]) => [name, values[turn % values.length]])),
      "systemLog.logAppend": true,
      "net.compression.compressors": ["snappy,zstd,zlib", "disabled", "noop", "zstd"][turn],
      "net.tls.allowInvalidHostnames": true,
      "net.tls.allowInvalidCertificates": true,
      "net.tls.logVersions": "TLS1_2",
      "setParameter.ttlMonitorEnabled": 0,
      ...(version !== VERSIONS[0] && { "setParameter.tcmallocReleaseRate": 1.5 }),
      "setParameter.ttlMonitorSleepSecs": "0x10",
    };
    expect(problemsWith(mongod, version)).toEqual([]);
    const { host, log } = await mongodWith(mongod, version);
    expect(host, log.slice(-1000)).toBeDefined();
  },
);

test.each([
  ["4.4.2", ["zstd"]],
  ["8.0.23", ["zlib", "zstd"]],
])("to a client that offers zlib and zstd, %s offers %j", async (version, offered) => {
  const { host } = await mongodWith({}, version);
  const client = new MongoClient(`mongodb://${host}`, { directConnection: true });
  const hello = client.db("admin").command({ isMaster: 1, compression: ["zlib", "zstd"] });
  expect((await hello.finally(() => client.close())).compression).toEqual(offered);
});
