// Each fault is caused on real processes, found, and where it can be, undone again.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { eventually } from "../../support/lab";
import { startSet } from "../../support/mongod";
import { replsetOn, startReplset, uriOf } from "../../support/replset";
import { startWireProxy } from "../../support/wireProxy";

const parameters = (...settings) => settings.flatMap((setting) => ["--setParameter", setting]);

async function reconfigure({ pool, hosts }, change) {
  await eventually(async () => {
    const { config } = await pool.command(hosts[0], { replSetGetConfig: 1 });
    change(config);
    await pool.command(hosts[0], { replSetReconfig: { ...config, version: config.version + 1 } });
  });
}

/** Waits until doctor reports these checks and no others, and returns the findings. */
function expectFindings(cli, checks, ...flags) {
  return eventually(async () => {
    const findings = await cli.findings(...flags);
    expect(Object.keys(findings).sort()).toEqual([...checks].sort());
    return findings;
  });
}

describe("on three members, one of them behind a proxy", () => {
  let set, proxy, cli, primary, second;
  const write = (w = 1) =>
    set.pool.command(primary, { insert: "log", documents: [{}, {}, {}], writeConcern: { w } }, { db: "shop" });

  beforeAll(async () => {
    set = await startSet([{ tags: { dc: "east" } }, { priority: 0, tags: { dc: "west" } }, { priority: 0 }], {
      settings: { heartbeatIntervalMillis: 500, getLastErrorModes: { twoSites: { dc: 2 } } },
      args: [
        "--networkMessageCompressors=disabled",
        ...parameters("flowControlTargetLagSeconds=2", "flowControlSamplePeriod=1"),
      ],
    });
    [primary, second] = set.hosts;
    proxy = await startWireProxy(set.mongods[2]);
    await reconfigure(set, (config) => (config.members[2].host = proxy.host));
    cli = replsetOn(uriOf([primary, second]));
    await expectFindings(cli, []);
  });

  afterAll(async () => {
    proxy?.close();
    await set?.remove();
  });

  test("one member cannot reach another, in one direction only", async () => {
    proxy.drops = (request) => request.includes("replSetHeartbeat") && request.includes(second);
    const { connectivity } = await expectFindings(cli, ["connectivity"]);
    expect(connectivity.evidence).toEqual([expect.stringContaining(`${second} cannot reach ${proxy.host}: `)]);
    expect(await cli.text(...cli.doctor)).toContain("Fix: In each direction named");
    proxy.drops = () => false;
    await expectFindings(cli, []);
  });

  test("a member that only this machine cannot reach is not called down, and a seed may lead to it", async () => {
    proxy.drops = (request) => request.includes("nodejs");
    await expectFindings(cli, ["no-answer"]);
    expect(await cli.text("status")).toContain("up for the others, no answer here");
    await expectFindings(replsetOn(uriOf(set.hosts[2])), []);
    proxy.drops = () => false;
  });

  test("a clock that is ahead", async () => {
    proxy.clockShiftMs = 60_000;
    const findings = await expectFindings(cli, ["clock-skew"]);
    expect(findings["clock-skew"].evidence[0]).toMatch(new RegExp(`^${proxy.host}: .* s ahead of`));
    expect(await cli.findings("--max-skew", "120")).not.toHaveProperty("clock-skew");
    proxy.clockShiftMs = 0;
  });

  test("lag, then a custom write concern that cannot be met, then flow control", async () => {
    await set.pool.command(second, { fsync: 1, lock: true });
    await eventually(async () => {
      await write();
      const findings = await cli.findings("--max-lag", "1", "--skip", "disk");
      expect(Object.keys(findings).sort()).toEqual(["member-lagging", "write-concern"]);
      expect(findings["member-lagging"].evidence).toEqual([expect.stringContaining(second)]);
      expect(findings["write-concern"]).toMatchObject({
        severity: "warning",
        summary: expect.stringContaining("twoSites"),
      });
    });
    const check = await cli.json("write-check", "--w", "twoSites", "--wtimeout", "200");
    expect(check.members.filter(({ holdsUp }) => holdsUp)).toMatchObject([{ member: second }]);

    await set.pool.command(set.hosts[2], { fsync: 1, lock: true });
    await eventually(async () => {
      await write();
      const findings = await cli.findings("--max-lag", "1", "--skip", "disk");
      expect(findings["flow-control"].summary).toContain("slowing down writes");
      expect(findings["write-concern"].severity).toBe("error");
    });
    expect(await cli.text(...cli.doctor, "--max-lag", "1")).toContain("w: majority, the default, needs");

    for (const host of set.hosts.slice(1)) await set.pool.command(host, { fsyncUnlock: 1 });
    await expectFindings(cli, []);
  });

  test("a member that hangs is down, even as the first seed", async () => {
    set.mongods[1].process.kill("SIGSTOP");
    onTestFinished(() => void set.mongods[1].process.kill("SIGCONT"));
    const findings = await expectFindings(replsetOn(uriOf([second, primary])), ["member-down", "write-concern"]);
    expect(findings["member-down"]).toMatchObject({ severity: "error", summary: `${second} is down` });
  });

  test("status --watch outlives its only seed, and a lost majority is no primary", async () => {
    const watch = startReplset(["status", "--watch", "0.2", "--json", ...uriOf(second)]);
    onTestFinished(() => void watch.child.kill());
    const lastFrame = () => JSON.parse(watch.stdout.split("\n").at(-2));
    await eventually(() => expect(lastFrame().members[1].state).toBe("SECONDARY"));
    await reconfigure(set, (config) => (config.settings.electionTimeoutMillis = 2000));
    await Promise.all(set.mongods.slice(1).map((mongod) => mongod.stop()));
    await eventually(() =>
      expect(lastFrame().members.map(({ state }) => state)).toEqual(["SECONDARY", "DOWN", "DOWN"]),
    );

    const findings = await expectFindings(cli, ["no-primary", "member-down"]);
    expect(findings["no-primary"].evidence).toEqual(["1 of 3 voters can vote, and an election needs 2"]);
    expect((await cli.run(...cli.doctor)).code).toBe(2);
    expect(await cli.text("status")).toMatch(/no primary.*connection refused.*Can still lose nothing/);
    expect(await cli.run("write-check")).toMatchObject({ code: 1, stderr: expect.stringContaining("no primary") });
  });
});

test("an oplog too short for a delay, and a member that falls off it", async () => {
  const follower = { priority: 0, votes: 0 };
  const set = await startSet([{}, follower, { ...follower, hidden: true, secondaryDelaySecs: 3600 }], {
    // The oplog is cut only behind a checkpoint.
    args: ["--syncdelay", "1"],
  });
  onTestFinished(set.remove);
  const [primary, stale, delayed] = set.hosts;
  const cli = replsetOn(uriOf(primary));
  await expectFindings(cli, []);

  await set.mongods[1].stop();
  const { firstSecond } = (await cli.json("status")).oplog;
  const stoppedAt = Math.ceil(Date.now() / 1000);
  expect(firstSecond).toBeLessThanOrEqual(stoppedAt);
  let version = 0;
  await eventually(async () => {
    for (let i = 0; i < 10; i++) {
      const updates = [{ q: { _id: 1 }, u: { filler: String(version++ % 10).repeat(4e6) }, upsert: true }];
      await set.pool.command(primary, { update: "bulk", updates }, { db: "shop" });
    }
    expect((await cli.json("status")).oplog.firstSecond).toBeGreaterThan(stoppedAt);
  });
  const { evidence } = await eventually(async () => {
    const findings = await cli.findings();
    expect(findings).toHaveProperty("oplog-window");
    return findings["oplog-window"];
  });
  expect(evidence[1]).toBe(`${delayed} needs 1 h for its delay`);

  // Otherwise the delayed member's oplog would still reach back far enough.
  await set.mongods[2].stop();
  await set.mongods[1].start();
  await eventually(async () => expect((await cli.findings())["member-too-stale"].summary).toContain(stale));
  expect(await cli.text(...cli.doctor)).toContain(`replset resync ${stale}`);
  expect(await cli.text("status")).toMatch(/RECOVERING .* too stale to catch up/);
});

test("an upgrade left half done, and then its feature compatibility version left behind", async () => {
  const set = await startSet([{}, { priority: 0, votes: 0 }], { version: "5.0.3" });
  onTestFinished(set.remove);
  const cli = replsetOn(uriOf(set.hosts));
  const upgrade = async (mongod) => {
    set.pool.command(mongod.host, { shutdown: 1, force: true, timeoutSecs: 0 }).catch(() => undefined);
    await eventually(() => expect(mongod.process.exitCode).toBe(0));
    mongod.options = { version: "6.0.16" };
    await mongod.start();
  };

  await upgrade(set.mongods[1]);
  const mixed = await expectFindings(cli, ["mixed-versions"]);
  expect(mixed["mixed-versions"].evidence).toEqual([`5.0.3: ${set.hosts[0]}`, `6.0.16: ${set.hosts[1]}`]);

  await upgrade(set.mongods[0]);
  const behind = await expectFindings(cli, ["feature-compatibility"]);
  expect(behind["feature-compatibility"].evidence[0]).toContain("it is 5.0, and every member runs 6.0");
  await set.pool.command(set.hosts[0], { setFeatureCompatibilityVersion: "6.0" });
  await expectFindings(cli, []);
});

test("a certificate near its expiry, through a URI with TLS options", async () => {
  const directory = mkdtempSync(join(tmpdir(), "replset-tls-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const [ca, key, pem] = ["ca.crt", "key", "both.pem"].map((name) => join(directory, name));
  const request = "req -x509 -newkey rsa:2048 -nodes -days 3 -subj /CN=member -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", ca], { stdio: "ignore" });
  const certificateKey = readFileSync(ca, "utf8") + readFileSync(key, "utf8");
  writeFileSync(pem, certificateKey);
  const set = await startSet([{}], {
    args: ["--tlsMode", "requireTLS", "--tlsCertificateKeyFile", pem, "--tlsCAFile", ca],
    connection: { tls: { ca: readFileSync(ca, "utf8"), certificateKey } },
  });
  onTestFinished(set.remove);

  const uri = `mongodb://${set.hosts[0]}/?tls=true&tlsCertificateKeyFile=${pem}`;
  const cli = replsetOn([], { env: { REPLSET_URI: `${uri}&tlsCAFile=${ca}` } });
  const { certificate } = await expectFindings(cli, ["certificate"]);
  expect(certificate.evidence).toEqual([expect.stringContaining(`the certificate of ${set.hosts[0]} expires in`)]);
  await expectFindings(cli, [], "--cert-days", "1");
  expect(await replsetOn(["--uri", uri]).text("status")).toMatch(/self.signed certificate/);
});
