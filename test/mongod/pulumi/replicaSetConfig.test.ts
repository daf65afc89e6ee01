import { writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { MemberPool } from "../../../components/clients/mongo/memberPool";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { eventually } from "../../support/lab";
import { KEY, startMongods, startSet } from "../../support/mongod";
import { Stack } from "../../support/stack";

const PROGRAM = `const { ReplicaSetConfig } = require("pulumi-mongodb-replica-set");
exports.id = new ReplicaSetConfig("rs", JSON.parse(require("node:fs").readFileSync("args.json"))).replicaSetId;`;

async function standalone(args) {
  const stack = await Stack.create(PROGRAM);
  onTestFinished(() => stack.remove());
  const declare = (changes) => {
    writeFileSync(stack.path("args.json"), JSON.stringify({ replicaSetName: "rs0", ...args, ...changes }));
    return stack;
  };
  return { stack: declare({}), declare };
}

async function plainMongods(count, options) {
  const mongods = await startMongods(count, options);
  onTestFinished(() => Promise.all(mongods.map((mongod) => mongod.remove())));
  return mongods;
}

const membersAt = (hosts) => hosts.map((host) => ({ host }));

test("a set with ids 4, 0, 9 is adopted unchanged, hand edits are undone, and deleting the resource leaves it running", async () => {
  const set = await startSet([{ _id: 4, priority: 2 }, { _id: 0 }, { _id: 9 }], { keyfile: KEY, version: "5.0.3" });
  onTestFinished(set.remove);
  const live = async () => (await set.pool.command(set.hosts[0], { replSetGetConfig: 1 })).config;
  const original = await live();
  const members = [
    { host: set.hosts[2] },
    { host: set.hosts[0], priority: "2", hidden: "false" },
    { host: set.hosts[1] },
  ];
  const { stack, declare } = await standalone({ members, connection: { keyfile: `- ${KEY}\r\n` } });
  await stack.up();
  expect(await live()).toEqual(original);

  await set.pool.command(set.hosts[0], { replSetReconfig: { ...original, version: original.version + 1 } });
  await stack.refresh("--expect-no-changes");

  const edited = {
    ...original,
    version: original.version + 2,
    settings: { ...original.settings, chainingAllowed: false },
  };
  edited.members = original.members.map((member) => (member._id === 9 ? { ...member, tags: { by: "hand" } } : member));
  await set.pool.command(set.hosts[0], { replSetReconfig: edited });
  await set.pool.command(set.hosts[0], { setDefaultRWConcern: 1, defaultReadConcern: { level: "majority" } });
  expect(await stack.refresh()).toContain("settings.chainingAllowed false -> true");
  const preview = await stack.preview();
  expect(preview).toContain('tags {"by":"hand"} -> {}');
  expect(preview).toContain('default read concern "majority" -> "local"');
  await stack.up();
  expect(await live()).toEqual({ ...original, version: original.version + 3 });

  expect(await declare({ replicaSetName: "rs1" }).fail("preview")).toContain("a set cannot be renamed from rs0");
  await stack.destroy();
  expect((await set.pool.hello(set.hosts[0])).ismaster).toBe(true);
});

test("a set that cannot be reached is not deleted, and a lost majority needs a request that works once", async () => {
  const mongods = await plainMongods(3, { version: "4.4.2" });
  const hosts = mongods.map(({ host }) => host);
  const pool = MemberPool.for();
  onTestFinished(() => pool.close());
  const { stack, declare } = await standalone({ members: membersAt(hosts) });
  await stack.up();
  await pool.command(
    await pool.primary(hosts),
    { insert: "orders", documents: [{}], writeConcern: { w: 3, j: true } },
    { db: "shop" },
  );

  await Promise.all(mongods.map((mongod) => mongod.stop()));
  expect(await stack.refresh("--expect-no-changes")).toContain("its stored state stands");
  const offline = await declare({ members: membersAt(hosts.slice(0, 2)) }).preview();
  expect(offline).toContain(`1. remove ${hosts[2]}`);
  expect(offline).toContain("planned from the stored state");

  await mongods[2].start();
  const survivor = membersAt(hosts.slice(2));
  const forceReconfig = /forceReconfig: (\S+),/.exec(await declare({ members: survivor }).fail("preview"))[1];
  expect(await declare({ members: survivor, forceReconfig }).up()).toContain(
    "are lost even if a majority acknowledged them",
  );
  expect((await pool.command(await pool.primary([hosts[2]]), { count: "orders" }, { db: "shop" })).n).toBe(1);

  await mongods[0].restartEmpty();
  await declare({ members: [{ host: hosts[2], priority: 2 }, { host: hosts[0] }], forceReconfig }).up();
  await mongods[0].stop();
  await eventually(async () => expect((await pool.hello(hosts[2])).ismaster).toBe(false));
  expect(await declare({ members: survivor, forceReconfig }).fail("preview")).toContain("the set has no primary");
});

test("a set is initiated with a password over TLS, and a wrong password or CA changes nothing", async () => {
  const { stack, declare } = await standalone({});
  const authority = await createAuthority("test");
  const { chain, key } = await issueCertificate(authority, undefined, ["localhost"], 1);
  writeFileSync(stack.path("tls.pem"), chain + key);
  writeFileSync(stack.path("ca.crt"), authority.certificate);
  const args = [
    "--tlsMode=requireTLS",
    `--tlsCertificateKeyFile=${stack.path("tls.pem")}`,
    `--tlsCAFile=${stack.path("ca.crt")}`,
    "--tlsAllowConnectionsWithoutCertificates",
  ];
  const tls = { ca: authority.certificate };
  const mongods = await plainMongods(2, { keyfile: KEY, args, hostname: "localhost", connection: { tls } });
  const members = membersAt(mongods.map(({ host }) => host));
  const connection = { username: "root", password: "first-password", tls };
  await declare({ members: members.slice(0, 1), connection }).up();
  await declare({ members, connection }).up();

  const pool = MemberPool.for(connection);
  onTestFinished(() => pool.close());
  const { config } = await pool.command(members[0].host, { replSetGetConfig: 1 });
  expect(config.members.map(({ votes }) => votes)).toEqual([1, 1]);
  expect(
    await declare({ members, connection: { ...connection, password: "wrong-password" } }).fail("preview"),
  ).toContain("refuses the login");
  const stranger = { ca: (await createAuthority("other")).certificate };
  expect(await declare({ members, connection: { ...connection, tls: stranger } }).preview()).toMatch(
    /cannot be reached.*certificate/,
  );
  expect(stack.transcript + (await stack.exportState())).not.toMatch(/first-password|wrong-password/);
});

test("a process that holds another set is never joined, and a set whose disks are gone is not initiated again", async () => {
  const [ours, theirs] = await Promise.all([startSet([{}]), startSet([{}])]);
  onTestFinished(() => Promise.all([ours.remove(), theirs.remove()]));
  const { stack, declare } = await standalone({ members: membersAt(ours.hosts) });
  await stack.up();
  const output = await declare({ members: membersAt([...ours.hosts, ...theirs.hosts]) }).failToUpdate();
  expect(output).toContain(`${theirs.hosts[0]} holds the data of another replica set, rs0`);

  await ours.mongods[0].restartEmpty();
  expect(await declare({ members: membersAt(ours.hosts) }).failToUpdate()).toContain(
    "the set ran before, but now every member is empty",
  );
});

test("an update that fails after a join ends, stores the new member and no secret, and the next one finishes", async () => {
  const set = await startSet([{}], { keyfile: KEY });
  onTestFinished(() => set.remove());
  const [joiner] = await plainMongods(1, { keyfile: KEY, args: ["--setParameter", "enableTestCommands=1"] });
  const hangSync = (mode) =>
    set.pool.command(joiner.host, { configureFailPoint: "initialSyncHangBeforeCopyingDatabases", mode });
  const { stack, declare } = await standalone({ members: membersAt(set.hosts), connection: { keyfile: KEY } });
  await stack.up();

  await hangSync("alwaysOn");
  const members = membersAt([...set.hosts, joiner.host]);
  expect(await declare({ members, progressTimeoutSeconds: 10 }).failToUpdate()).toContain("no progress for 10 s");
  const state = await stack.exportState();
  expect(JSON.parse(state).deployment.resources.at(-1).outputs.hosts).toEqual([...set.hosts, joiner.host]);
  expect(state).not.toContain(KEY);

  await hangSync("off");
  await declare({ members }).up();
  await stack.preview("--expect-no-changes");
});
