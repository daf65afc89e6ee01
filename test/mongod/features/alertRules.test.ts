// Each alert under promtool: a story in which it fires, and a near miss in which nothing does.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { stringify } from "yaml";
import { backupFactsOf } from "../../../components/features/backup/declare";
import { factsOf } from "../../../components/features/metrics/facts";
import { rulesOf } from "../../../components/features/metrics/rules";
import { scrapeConfigOf } from "../../../components/features/metrics/scrape";
import { checkSpec } from "../../../components/replicaSet/check";
import { run } from "../../support/cluster";

const [STEP, END, DAY] = [15, 1800, 86_400];
const folder = mkdtempSync(join(tmpdir(), "replset-rules-"));
afterAll(() => rmSync(folder, { recursive: true }));

function factsFor(changes = {}) {
  const backup = { storage: { volume: { size: "1Gi" } } };
  const base = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "1Gi" } };
  const { value, problems } = checkSpec({ ...base, tls: true, metrics: true, backup, ...changes });
  expect(problems).toEqual([]);
  return factsOf(value, backupFactsOf(value));
}

const WELL = { lag: 0, window: DAY, fill: 1, disk: 0.5, connections: 0.1, certificateDays: 200 };

/** What Prometheus holds at second `t`. `story(t)` says how the set differs from a healthy one, by member. */
function samplesAt({ members }, story, t) {
  const {
    exporterUp = true,
    primary = 0,
    backupAge = 3600,
    sliceAge = 30,
    backupScrapeUp = true,
    ...byMember
  } = story(t) || {};
  const stateOf = (i) => {
    const { arbiterOnly, secondaryDelaySecs } = members[i];
    const state = i === primary ? "PRIMARY" : arbiterOnly ? "ARBITER" : "SECONDARY";
    return { ...WELL, state, delay: secondaryDelaySecs, ...byMember[i] };
  };
  const scraped = ["up", { scrape: "members", instance: members[0].host }, Number(exporterUp)];
  if (!exporterUp) return [scraped];
  const ofMembers = members.flatMap(({ host }, i) => {
    const own = stateOf(i);
    const at = { instance: host, member: host.split(".")[0] };
    if (members[i].arbiterOnly) return [];
    if (own.isDown) return [["mongodb_up", at, 0]];
    const peers = members.flatMap((peer, j) => {
      const { isDown, state, lag, delay } = stateOf(j);
      const labels = { ...at, member_idx: peer.host, member_state: isDown ? "(not reachable/healthy)" : state };
      return [
        ["mongodb_rs_members_health", labels, Number(!isDown)],
        ["mongodb_rs_members_optimeDate", labels, 1000 * (DAY + t - lag - delay)],
      ];
    });
    return [
      ...peers,
      ["mongodb_up", at, 1],
      ["mongodb_rs_myState", at, i === primary ? 1 : 2],
      ["mongodb_ss_oplog_latestOptime", at, DAY + t],
      ["mongodb_ss_oplog_earliestOptime", at, DAY + t - own.window],
      ["mongodb_oplog_stats_storageStats_size", at, 1000 * own.fill],
      ["mongodb_oplog_stats_storageStats_maxSize", at, 1000],
      ["mongodb_dbstats_fsUsedSize", at, 1000 * own.disk],
      ["mongodb_dbstats_fsTotalSize", at, 1000],
      ["mongodb_ss_connections", { ...at, conn_type: "current" }, 1000 * own.connections],
      ["mongodb_ss_connections", { ...at, conn_type: "available" }, 1000 * (1 - own.connections)],
      ["mongodb_ss_security_SSLServerCertificateExpirationDate", at, 1000 * DAY * own.certificateDays],
    ];
  });
  if (!backupScrapeUp) return [scraped, ...ofMembers];
  return [
    scraped,
    ...ofMembers,
    ["mongodb_newest_backup_timestamp_seconds", {}, t - backupAge],
    ["mongodb_newest_slice_timestamp_seconds", {}, t - sliceAge],
  ];
}

function routerSamples({ routers }, { downRouters = 0, isBalancing = true }) {
  return (routers?.hosts ?? []).flatMap((host, i) => {
    const at = { job: "mongodb/db/mongo-router", instance: host };
    if (i < downRouters) return [["mongodb_up", at, 0]];
    return [
      ["mongodb_up", at, 1],
      ["mongodb_mongos_sharding_balancer_enabled", at, Number(isBalancing)],
    ];
  });
}

function inputSeries(facts, story, end) {
  const series = new Map();
  for (let step = 0; step <= end / STEP; step++) {
    const t = step * STEP;
    for (const [name, labels, value] of [...samplesAt(facts, story, t), ...routerSamples(facts, story(t) || {})]) {
      const pairs = Object.entries({ job: "mongodb/db/mongo", ...labels }).map(([key, text]) => `${key}="${text}"`);
      const key = `${name}{${pairs.join(",")}}`;
      if (!series.has(key)) series.set(key, Array(end / STEP + 1).fill("stale"));
      series.get(key)[step] = value;
    }
  }
  return [...series].map(([key, values]) => ({ series: key, values: values.join(" ") }));
}

/** Exactly these alerts fire at some time before `end`. */
async function expectToFire(names, story, facts = factsFor(), end = END) {
  writeFileSync(join(folder, "rules.yaml"), stringify(rulesOf(facts)));
  const check = {
    expr: `group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[${end}s]))`,
    eval_time: `${end}s`,
    exp_samples: names.map((name) => ({ labels: `{alertname="MongoDB${name}"}`, value: 1 })),
  };
  const tests = [{ interval: `${STEP}s`, input_series: inputSeries(facts, story, end), promql_expr_test: [check] }];
  const file = join(folder, "test.yaml");
  writeFileSync(file, stringify({ rule_files: ["rules.yaml"], evaluation_interval: `${STEP}s`, tests }));
  expect(await run("promtool", ["test", "rules", file])).toContain("SUCCESS");
}

const during = (seconds, state) => (t) => t >= 300 && t < 300 + seconds && state;
const always = (state) => () => state;
const down = { isDown: true };

const STORIES = [
  [["ExporterDown"], during(400, { exporterUp: false }), during(200, { exporterUp: false })],
  [["NoPrimary"], during(90, { primary: -1 }), during(30, { primary: -1 })],
  [["MemberDown", "NoFaultTolerance"], during(400, { 2: down }), during(150, { 2: down })],
  [
    ["MemberNotReplicating", "NoFaultTolerance"],
    during(400, { 2: { state: "RECOVERING" } }),
    during(150, { 2: { state: "RECOVERING" } }),
  ],
  [["ReplicationLag"], always({ 1: { lag: 61 } }), always({ 1: { lag: 59 } })],
  [["OplogWindowShort"], always({ 0: { window: 3000 } }), always({ 0: { window: 3000, fill: 0.2 } })],
  [["DiskAlmostFull"], always({ 1: { disk: 0.86 } }), always({ 1: { disk: 0.84 } })],
  [["ConnectionsHigh"], always({ 0: { connections: 0.81 } }), always({ 0: { connections: 0.79 } })],
  [["CertificateExpiring"], always({ 2: { certificateDays: 29 } }), always({ 2: { certificateDays: 31 } })],
  [["BackupStale"], always({ backupAge: 1.6 * DAY }), always({ backupAge: 1.4 * DAY })],
  [["BackupStale", "SlicesStale"], during(400, { backupScrapeUp: false }), during(120, { backupScrapeUp: false })],
  [["SlicesStale"], always({ sliceAge: 300 }), always({ sliceAge: 200 })],
];

test.each(STORIES)("%j fire, and not in a near miss", async (names, fault, nearMiss) => {
  await expectToFire(names, fault);
  await expectToFire([], nearMiss);
});

test.each([
  [["RouterDown"], during(400, { downRouters: 1 }), during(150, { downRouters: 1 })],
  [["NoRouter"], during(90, { downRouters: 2 }), during(30, { downRouters: 2 })],
  [["BalancerOff"], during(3700, { isBalancing: false }), during(3000, { isBalancing: false })],
])("in a sharded cluster %j fires, and not in a near miss", async (names, fault, nearMiss) => {
  const facts = factsFor({ backup: undefined, sharding: { shards: { two: {} } } });
  await expectToFire(names, fault, facts, 4200);
  await expectToFire([], nearMiss, facts, 4200);
});

test("every rule has a story", () => {
  const names = rulesOf(factsFor()).groups[0].rules.map(({ alert }) => alert.replace("MongoDB", ""));
  expect(new Set(STORIES.flatMap(([told]) => told))).toEqual(new Set(names));
});

test("a rolling restart in which each member is away for two minutes is silent", () =>
  expectToFire([], (t) => {
    const away = [1, 2, 0][Math.floor(t / 150) - 1];
    return { primary: t < 450 ? 0 : 1, ...(t % 150 < 120 && { [away]: down }) };
  }));

test("a set with an arbiter and a delayed member is silent until the arbiter is down, and lag counts from the delay", async () => {
  const members = [{}, {}, { arbiterOnly: true }, { hidden: true, votes: 0, secondaryDelaySecs: 3600 }];
  await expectToFire([], always({}), factsFor({ members }));
  await expectToFire(["MemberDown", "NoFaultTolerance"], always({ 2: down }), factsFor({ members }));
  await expectToFire(["ReplicationLag"], always({ 3: { lag: 61 } }), factsFor({ members }));
});

test("five voters can lose one member, and a paused set has no alerts", async () => {
  await expectToFire(["MemberDown"], always({ 4: down }), factsFor({ members: 5 }));
  await expectToFire([], always({ primary: -1, 0: down, 1: down, 2: down }), factsFor({ paused: true }));
});

test("what users wrote stays text in the rules and the scrape config", async () => {
  const runbookUrl = `https://wiki.test/a?b="c"&d='$e'`;
  const facts = factsFor({ name: "no", namespace: "null", metrics: { runbookUrl } });
  const [rules, config] = ["rules.yaml", "config.yaml"].map((name) => join(folder, name));
  writeFileSync(rules, stringify(rulesOf(facts)));
  writeFileSync(config, stringify({ ...scrapeConfigOf(facts), rule_files: [rules] }));
  expect(await run("promtool", ["check", "config", config])).toContain("SUCCESS: 12 rules found");
  expect(rulesOf(facts).groups[0].rules[0].annotations.runbook_url).toBe(`${runbookUrl}#the-exporter-is-down`);
});
