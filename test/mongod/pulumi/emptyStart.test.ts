// The start script of an empty member, against real primaries.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { emptyStartIn } from "../../../components/shared/emptyStart";
import { eventually } from "../../support/lab";
import { startSet } from "../../support/mongod";
import { STARTED, runStartScript } from "../../support/startScript";

const votersFile = (...hosts) =>
  ["voters", "mongo-0 127.0.0.1 1", ...hosts.map((host) => `- ${host.replace(":", " ")}`), ""].join("\n");
const waits = (run, reason) => eventually(() => expect(emptyStartIn(run.log, "mongo-0")?.reason).toContain(reason));
const starts = (run) => eventually(() => expect(run.log).toContain(STARTED));

test("with no list it waits for one, and it starts if it is not listed or has at most one other voter", async () => {
  for (const list of ["voters\n", "voters\nmongo-1 a 1\nmongo-2 b 1\n", votersFile(), votersFile("127.0.0.1:2")]) {
    const run = runStartScript({});
    await waits(run, "whether the set exists");
    run.setFile("voters", list);
    await starts(run);
    expect(emptyStartIn(run.log, "mongo-0")).toBeUndefined();
  }
});

const [OLD, RESTORED] = [{ ".replica-set": "mongo", WiredTiger: "old" }, { ".restored-a/WiredTiger": "restored" }];
test.each([
  ["old data and restored files", { ...OLD, ...RESTORED }, { WiredTiger: "restored", ".aside/WiredTiger": "old" }],
  ["the data of an earlier restore", { ...OLD, ...RESTORED, ".first-term": "6" }, { WiredTiger: "restored" }],
  ["only restored files", RESTORED, { WiredTiger: "restored" }],
  ["only old data", OLD, { ".aside/WiredTiger": "old" }],
  ["data from after the switch", { ...OLD, WiredTiger: "new", ".first-term": "7" }, { WiredTiger: "new" }],
])("after a restore in place, a directory with %s gives mongod no older data", async (_, files, expected) => {
  const run = runStartScript({ "set-aside": "before:7 .aside .restored-a\n", voters: "voters\n" }, {}, "", files);
  await starts(run);
  const read = (path) => readFileSync(join(run.data, path), "utf8").trim();
  for (const [path, text] of Object.entries({ ...expected, ".first-term": "7" })) expect(read(path)).toBe(text);
  if (!expected.WiredTiger) expect(() => read("WiredTiger")).toThrow("ENOENT");
});

test("a waiting member ends when its pod is deleted", async () => {
  const run = runStartScript({ voters: votersFile("127.0.0.1:2", "127.0.0.1:3") });
  await waits(run, "it has voted");
  run.child.kill("SIGTERM");
  expect(await run.ended).toEqual([0, null]);
  expect(run.log).not.toContain(STARTED);
});

test.for(["4.4.2", "8.0.23"])(
  "on %s a voter waits while the primary commits nothing newer, and then starts",
  async (version) => {
    // With this timeout the primary stays in office while its only secondary is away.
    const set = await startSet([{}, { priority: 0 }], {
      version,
      settings: { electionTimeoutMillis: 600_000 },
      args: ["--setParameter", "writePeriodicNoops=false"],
    });
    onTestFinished(set.remove);
    const [primary] = set.hosts;
    const write = (w) =>
      set.pool.command(primary, { insert: "orders", documents: [{}], writeConcern: { w } }, { db: "shop" });
    const connections = async () =>
      Number((await set.pool.command(primary, { serverStatus: 1 })).connections.totalCreated);
    const isAskedAgain = async () => {
      const before = await connections();
      await eventually(async () => expect(await connections()).toBeGreaterThan(before + 1));
    };
    await write("majority");
    await set.mongods[1].stop();

    const run = runStartScript({ voters: votersFile(...set.hosts) });
    await waits(run, "it has voted");
    // The committed write equals the last one here, and after the next write it is older.
    await isAskedAgain();
    await write(1);
    await isAskedAgain();
    expect(run.log).not.toContain(STARTED);

    await set.mongods[1].start();
    await write("majority");
    await starts(run);
  },
);

test("over TLS it believes only a primary with a certificate of the set's CA", async () => {
  const [authority, stranger] = [await createAuthority("ours"), await createAuthority("other")];
  const { chain, key } = await issueCertificate(authority, undefined, ["localhost"], 1);
  const folder = mkdtempSync(join(tmpdir(), "replset-tls-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/tls.pem`, chain + key);
  writeFileSync(`${folder}/ca.crt`, authority.certificate);
  const args = [
    "--tlsMode=requireTLS",
    `--tlsCertificateKeyFile=${folder}/tls.pem`,
    `--tlsCAFile=${folder}/ca.crt`,
    "--tlsAllowConnectionsWithoutCertificates",
  ];
  const set = await startSet([{}], { args, hostname: "localhost", connection: { tls: { ca: authority.certificate } } });
  onTestFinished(set.remove);
  const files = {
    "tls-mode": "requireTLS",
    voters: votersFile(set.hosts[0].replace("localhost", "127.0.0.1"), "127.0.0.1:2"),
  };
  const [doubting, trusting] = [stranger, authority].map(({ certificate }) =>
    runStartScript({ ...files, "ca.crt": certificate }),
  );
  await eventually(async () => {
    await set.pool.command(set.hosts[0], { insert: "orders", documents: [{}] }, { db: "shop" });
    expect(trusting.log).toContain(STARTED);
  });
  await waits(doubting, "it has voted");
});
