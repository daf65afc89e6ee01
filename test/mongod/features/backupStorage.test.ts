// The agent against real servers on loopback: rclone's S3, Azurite, and its own SFTP for a volume.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { createServer, request as forward } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { layoutOf } from "../../../components/schema/mongod/dataOptions";
import { BackedUpSet, VOLUME, writeFiles } from "../../support/agent";
import { run } from "../../support/cluster";
import { eventually, labEnv } from "../../support/lab";
import { longTest } from "../../support/long";
import { freePort } from "../../support/mongod";
import { azurite } from "../../support/tools";

const RCLONE = `${labEnv.LAB_CACHE}/bin/rclone`;
const KEYS = { AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "secret for tests\n" };
const KEY = "the key of the backups";
/** The server sees a change of its folder after this time. */
const CACHE_MS = 1000;
const PLANTED = "a value that only the key may reveal";
let source, other, endpoint, ca;

const listening = (port) => eventually(async () => void (await once(connect(port, "127.0.0.1").end(), "connect")));
const s3 = (prefix, changes = {}) => ({ s3: { bucket: "backups", prefix, endpoint, secretName: "keys", ...changes } });

function secret(files) {
  const folder = source.path(`secret-${randomBytes(4).toString("hex")}`);
  writeFiles(folder, files);
  return folder;
}

function claim(set, storage, places = {}, env = {}) {
  return set.run({
    kind: "claim",
    hosts: set.set.hosts,
    storage,
    env,
    places: { keys: source.path("keys"), ...places },
  });
}

async function serveS3(...flags) {
  const port = await freePort();
  const env = { RCLONE_CONFIG: "/dev/null", RCLONE_AUTH_KEY: '"test,secret for tests"', RCLONE_LOG_LEVEL: "EMERGENCY" };
  source.spawn(
    RCLONE,
    ["serve", "s3", source.path("s3"), `--addr=127.0.0.1:${port}`, "--dir-cache-time=1s", "--etag-hash=", ...flags],
    env,
  );
  await listening(port);
  return port;
}

beforeAll(async () => {
  [source, other] = await Promise.all([1, 2].map(() => BackedUpSet.start({ version: "6.0.16" })));
  await source.client.db("shop").collection("orders").insertOne({ _id: PLANTED });
  mkdirSync(source.path("s3/backups"), { recursive: true });
  const authority = await createAuthority("test");
  const { chain, key } = await issueCertificate(authority, undefined, ["localhost"], 1);
  ca = authority.certificate;
  writeFiles(source.path("keys"), { ...KEYS, "ca.crt": ca });
  const tls = secret({ chain, key });
  endpoint = `https://localhost:${await serveS3(`--cert=${tls}/chain`, `--key=${tls}/key`)}`;
});
afterAll(() => Promise.all([source.remove(), other.remove()]));

/** A backup, a slice and a drill. `ofAgent` is for the process that saves the slices. */
async function roundTrip(setting, ofAgent = setting) {
  const agent = await source.follow(ofAgent);
  onTestFinished(agent.kill);
  await listening(agent.places.metricsPort);
  if (setting.volumeHost) await listening(agent.places.volumePort);
  const { name } = await source.backUp({ ...setting, keepSeconds: 60 });
  const _id = randomBytes(4).toString("hex");
  await source.client.db("shop").collection("orders").insertOne({ _id, PLANTED });
  const point = await source.pointAt(await source.now());
  await sleep(CACHE_MS);
  const { client, close, drill } = await source.restore({ ...setting, point, isDrill: true });
  expect([point.backup.name, drill.damage]).toEqual([name, []]);
  expect(await client.db("shop").collection("orders").distinct("_id").finally(close)).toEqual(
    expect.arrayContaining([PLANTED, _id]),
  );
  const metrics = await (await fetch(`http://127.0.0.1:${agent.places.metricsPort}/metrics`)).text();
  expect(metrics).toContain(`mongodb_newest_backup_timestamp_seconds ${point.backup.lastWrite.t}\n`);
}

test("S3 behind a private CA, with encryption, which no other key opens or writes beside", async () => {
  const storage = { ...s3("secret"), encryption: { secretName: "key" } };
  await roundTrip({ storage, places: { encryption: secret({ key: `${KEY}\n` }) } });
  const stored = readdirSync(source.path("s3/backups/secret/replset"), { recursive: true, withFileTypes: true });
  const heads = stored.filter((entry) => entry.isFile() && !entry.parentPath.endsWith("owner"));
  expect(
    new Set(heads.map(({ parentPath, name }) => readFileSync(`${parentPath}/${name}`).toString("latin1", 0, 6))),
  ).toEqual(new Set(["RCLONE"]));

  const places = { encryption: secret({ key: "some other key altogether" }) };
  const choose = { kind: "choose", source: { storage }, version: "6.0.16", layout: layoutOf({}) };
  for (const attempt of [
    () => claim(source, storage, places),
    () => claim(source, s3("secret")),
    () => source.run({ ...choose, storage, places }),
  ])
    await expect(attempt()).rejects.toThrow("saved with another encryption key, or with none");
});

test("Azure", async () => {
  const [port, key] = [await freePort(), randomBytes(32).toString("base64")];
  const flags = [
    "--blobHost=127.0.0.1",
    `--blobPort=${port}`,
    "--inMemoryPersistence",
    "--disableTelemetry",
    "--skipApiVersionCheck",
    "--silent",
  ];
  source.spawn(`${await azurite()}/azurite-blob`, flags, { AZURITE_ACCOUNTS: `tests:${key}` }).stdout.resume();
  await listening(port);
  const azure = {
    account: "tests",
    container: "backups",
    prefix: "shop",
    endpoint: `http://127.0.0.1:${port}/tests`,
    secretName: "keys",
  };
  const places = { keys: secret({ AZURE_STORAGE_KEY: key }) };
  await expect(claim(source, { azure }, places)).rejects.toThrow("the bucket does not exist");
  const env = {
    RCLONE_AZUREBLOB_ACCOUNT: "tests",
    RCLONE_AZUREBLOB_KEY: key,
    RCLONE_AZUREBLOB_ENDPOINT: azure.endpoint,
    no_proxy: "*",
  };
  await run(RCLONE, ["mkdir", ":azureblob:backups", "--config=/dev/null"], { env });
  await expect(claim(source, { azure }, { keys: secret({ AZURE_STORAGE_KEY: "d3Jvbmc=" }) })).rejects.toThrow(
    "refuses the keys",
  );
  await roundTrip({ storage: { azure }, places });
});

test("a volume, which only the members' key opens from another pod", async () => {
  const places = { volumePort: await freePort() };
  const setting = { storage: VOLUME, volumeHost: "127.0.0.1", places: { ...places, volume: "/absent" } };
  await roundTrip(setting, { storage: VOLUME, places });
  const runtime = secret({ keyfile: "anotherSetsKey" });
  const choose = { kind: "choose", source: { storage: VOLUME }, version: "6.0.16", layout: {} };
  await expect(source.run({ ...choose, ...setting, places: { ...places, runtime } })).rejects.toThrow(
    "handshake failed",
  );
});

test("each slip has its own cause", async () => {
  const keys = (changes) => ({ keys: secret({ ...KEYS, "ca.crt": ca, ...changes }) });
  const closed = `http://127.0.0.1:${await freePort()}`;
  await Promise.all([
    expect(claim(source, s3("a", { bucket: "absent" }))).rejects.toThrow("the bucket does not exist"),
    expect(claim(source, s3("a"), keys({ AWS_SECRET_ACCESS_KEY: "wrong" }))).rejects.toThrow("refuses the keys"),
    expect(claim(source, s3("a"), keys({ "ca.crt": "" }))).rejects.toThrow("for a private CA, add ca.crt"),
    expect(claim(source, s3("a", { endpoint: closed }))).rejects.toThrow("the endpoint cannot be reached"),
  ]);
});

test("a prefix at, above or below another set's is refused, and no prefix is the top", async () => {
  await claim(source, s3("team/prod"));
  for (const [prefix, where] of [
    ["team/prod", "it"],
    ["team", "a folder below it"],
    [undefined, "a folder below it"],
    ["team/prod/copy", "a folder above it"],
  ])
    await expect(claim(other, s3(prefix))).rejects.toThrow(`${where} holds the backups of another set`);
  await expect(
    other.backUp({ storage: s3("team/prod"), keepSeconds: 1, places: { keys: source.path("keys") } }),
  ).rejects.toThrow("another set");
  await claim(other, s3("team/production"));
  expect(readdirSync(source.path("s3/backups/team/prod/replset/owner"))).toHaveLength(1);

  rmSync(source.path("s3/backups/secret/replset/owner"), { recursive: true });
  await sleep(CACHE_MS);
  const encrypted = [{ ...s3("secret"), encryption: { secretName: "key" } }, { encryption: secret({ key: KEY }) }];
  await expect(claim(other, ...encrypted)).rejects.toThrow("it holds the backups of another set");
  await claim(source, ...encrypted);

  mkdirSync(source.path("s3/own"));
  await sleep(CACHE_MS);
  await claim(other, s3(undefined, { bucket: "own" }));
  expect(readdirSync(source.path("s3/own"))).toEqual(["replset"]);
});

longTest("two sets that find a prefix empty at the same time do not both get it", async () => {
  for (let round = 0; round < 10; round++) {
    const outcomes = await Promise.allSettled([source, other].map((set) => claim(set, s3(`race/${round}`))));
    expect(outcomes.filter(({ status }) => status === "fulfilled").length).toBeLessThan(2);
  }
});

test("the storage is reached through a proxy, and a 503 is no damage", async () => {
  const port = await serveS3();
  let isFailing = false;
  const proxy = createServer((request, response) => {
    const { url, method, headers } = request;
    if (isFailing && url.includes(".json")) return void response.writeHead(503).end();
    request.pipe(
      forward({ host: "127.0.0.1", port, path: url.replace(/^http:..[^/]+/, ""), method, headers }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      ),
    );
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void proxy.close());
  await once(proxy, "listening");
  // rclone sends no request for a loopback address through a proxy. Only the proxy is dialled for this name.
  const setting = {
    storage: s3("proxied", { endpoint: "http://storage.invalid" }),
    env: { HTTP_PROXY: `http://127.0.0.1:${proxy.address().port}` },
  };
  const backup = await source.backUp(setting);
  isFailing = true;
  await expect(source.restore({ ...setting, point: { backup }, isDrill: true })).rejects.toThrow(/rclone says: .*503/);
});
