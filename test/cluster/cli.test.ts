// Each command with --stack, and the findings that only Kubernetes and a stack can show.
import { execFileSync } from "node:child_process";
import { readdirSync, statfsSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { Mongod, freePort } from "../support/mongod";
import { replsetOn, uriOf } from "../support/replset";

const QUERIES = [
  'db.orders.find({ size: "m", n: 7 })',
  'db.orders.aggregate([{ $match: { size: "s", n: 9 } }, { $addFields: { seen: true } }])',
  'db.orders.distinct("at", { size: "l", n: 8 })',
];

describe("on a set with TLS, an index filter and a fourth member that does not vote", () => {
  let set, cli;
  // The certificate lives for ten days.
  const findings = () => cli.findings("--cert-days", "1");
  const expectFindings = (...checks) =>
    eventually(async () => {
      const found = await findings();
      expect(Object.keys(found).sort(), JSON.stringify(found)).toEqual(checks);
      return found;
    });
  const explainEverywhere = async (query) => (await cli.json("explain", "shop", query, "--every-member")).members;

  beforeAll(async () => {
    set = await LabSet.deploy({
      members: [...onNodes(1, 2, 3), { node: "node-1", votes: 0 }],
      tls: { validityDays: 10 },
      indexFilters: [{ namespace: "shop.orders", query: '{ size: "m", n: 1 }', indexes: ["size_1"] }],
    });
    cli = replsetOn(["--stack", set.stack.name, "--cwd", set.stack.directory], { env: set.stack.env });
  });

  afterAll(() => set?.remove());

  test("doctor finds nothing but a certificate near its expiry", async () => {
    await expectFindings();
    expect(await cli.text(...cli.doctor)).toMatch(
      /near its expiry \[certificate\] - the certificate of mongo-0, mongo-1, mongo-2, mongo-3 expires in (9|10) d/,
    );
  });

  test("status shows nodes, and how many members, nodes and zones may be lost", async () => {
    expect(await cli.text("status")).toMatch(/mongo-1 \w+ node-2 8\.0\.23 1 .*Can still lose 1 member, 1 node, 1 zone/);
  });

  test("write-check and ops reach the pods", async () => {
    expect(await cli.text("write-check", "--w", "4", "--wtimeout", "60000")).toMatch(/^Acknowledged.*mongo-3 yes/);

    const documents = Array.from({ length: 300 }, (_, i) => ({ size: ["s", "m", "l"][i % 3], n: i % 50, at: i }));
    await set.onPrimary({ insert: "orders", documents, writeConcern: { w: 4 } }, "shop");
    const find = { find: "orders", filter: { $where: "sleep(1000) || false" } };
    const slow = set.pool.command(set.host(3), find, { db: "shop", timeoutMs: 300_000 }).catch((error) => error);
    const id = await eventually(async () => /mongo-3 (\d+) .* find shop\.orders/.exec(await cli.text("ops"))[1]);
    expect((await cli.run("ops", "kill", "mongo-3", id)).code).toBe(0);
    expect((await slow).message).toMatch(/interrupted/i);
  });

  test("a declared filter changes the plan of a find, a pipeline and a distinct on every member after a restart", async () => {
    const indexes = ["size", "n"].map((field) => ({ key: { [field]: 1 }, name: `${field}_1` }));
    await set.onPrimary({ createIndexes: "orders", indexes, writeConcern: { w: 4 } }, "shop");
    const expectEverywhere = async (decidedBy, index) => {
      for (const plans of await Promise.all(QUERIES.map(explainEverywhere))) {
        expect(plans).toMatchObject(set.ordinals.map((ordinal) => ({ member: set.host(ordinal), decidedBy })));
        for (const { tree } of plans) expect(JSON.stringify(tree)).toContain(`"index":"${index}"`);
      }
    };
    await expectEverywhere("planner", "n_1");

    const before = await set.podUids();
    await set.edit({ mongod: { net: { maxIncomingConnections: 5000 } } }).up();
    expect((await set.podUids()).filter((uid) => before.includes(uid))).toEqual([]);
    await expectEverywhere("index filter", "size_1");
  });

  test("a restart that is not ours loses the filter, and resync brings a member back with it", async () => {
    await set.kubectl("delete", "pod", "mongo-3", "--grace-period=1");
    const found = await expectFindings("index-filter");
    expect(found["index-filter"].evidence).toEqual([
      expect.stringMatching(/^mongo-3: the index filter .* of shop\.orders/),
    ]);

    const filesBefore = readdirSync(set.directory(3), { recursive: true }).filter((file) =>
      file.endsWith("WiredTiger.wt"),
    );
    expect(await cli.run("resync", "mongo-3")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("synced afresh"),
    });
    const filesAfter = readdirSync(set.directory(3), { recursive: true }).filter((file) =>
      file.endsWith("WiredTiger.wt"),
    );
    expect(filesAfter).toHaveLength(filesBefore.length + 1);
    await expectFindings();
  });

  test("changes by hand: a vote that crowds one node, and a pod with no volume", async () => {
    await eventually(async () => {
      const { config } = await set.onPrimary({ replSetGetConfig: 1 });
      config.members.find(({ host }) => host === set.host(3)).votes = 1;
      await set.onPrimary({ replSetReconfig: { ...config, version: config.version + 1 } });
    });
    await set.kubectl("scale", "statefulset", "mongo", "--replicas=5");
    const { drift, placement, pod, volume } = await eventually(async () => {
      const found = await expectFindings("drift", "placement", "pod", "volume");
      expect(found.pod.evidence[0]).toContain("cannot be scheduled");
      return found;
    });
    expect(drift.evidence.join()).toContain("take the vote from mongo-3");
    expect(placement.evidence).toEqual(["it holds 2 of 4 voters: mongo-0, mongo-3"]);
    expect(pod.summary).toBe("mongo-4 has no running pod");
    expect(volume.evidence[0]).toMatch(/^data-mongo-4: Pending/);
    expect(await cli.text(...cli.doctor)).toContain("Losing the node node-1 would leave no majority");
    expect(await cli.text("status")).toContain("Not a member mongo-4 cannot be scheduled");
  });
});

// Here because mounting needs root, as the lab does.
test("a disk that is nearly full", async () => {
  const mongod = new Mongod(await freePort(), { args: ["--wiredTigerEngineConfigString=log=(file_max=5MB)"] });
  const pool = MemberPool.for();
  execFileSync("mount", ["-t", "tmpfs", "-o", "size=200m", "tmpfs", mongod.directory]);
  onTestFinished(async () => {
    pool.close();
    await mongod.stop();
    execFileSync("umount", ["--lazy", mongod.directory]);
    await mongod.remove();
  });
  await mongod.start();
  await pool.command(mongod.host, { replSetInitiate: { _id: "rs0", members: [{ _id: 0, host: mongod.host }] } });
  const cli = replsetOn(uriOf(mongod.host));
  await eventually(async () => expect((await cli.json("doctor")).findings).toEqual([]));

  const { bavail, bsize } = statfsSync(mongod.directory);
  writeFileSync(`${mongod.directory}/filler`, Buffer.alloc(bavail * bsize - 15 * 1024 ** 2));
  expect(await cli.text("doctor")).toMatch(/nearly full \[disk\] - \S+ 9\d% used, .* of 200 MiB free/);
});
