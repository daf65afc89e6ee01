import { execFileSync } from "node:child_process";
import { afterEach, expect, test } from "vitest";
import { parse } from "yaml";
import { fromDocument } from "../../../components/clients/mongo/configDocument";
import { checkSpec } from "../../../components/replicaSet/check";
import { resolveMembership } from "../../../components/schema/membership";
import { declareReplicaSet, declareStandalone } from "../../../components/tools/import";
import { importLiveSet } from "../../../components/tools/import/liveSet";
import { importMongodConf } from "../../../components/tools/import/mongodConf";
import { KEY, installedMongod, startSet } from "../../support/mongod";
import { replset, uriOf } from "../../support/replset";

let set;
afterEach(() => set?.remove().then(() => (set = undefined)));

const specOf = ({ yaml }) => Object.values(parse(yaml).config)[0];

test("a 4.4 set with an arbiter keeps its members and its w: 1", async () => {
  set = await startSet(
    [{ _id: 4, priority: 2 }, { _id: 0, priority: 0, hidden: true, slaveDelay: 1 }, { arbiterOnly: true }],
    { version: "4.4.2", args: ["--slowms", "50"], settings: { chainingAllowed: false } },
  );
  const findings = await importLiveSet(`mongodb://${set.hosts.toReversed().join(",")}`);

  const stack = specOf(declareReplicaSet(findings));
  expect(checkSpec(stack).problems).toEqual([]);
  expect(stack).toMatchObject({
    version: "4.4.2",
    members: [{ priority: 2 }, { hidden: true, secondaryDelaySecs: 1 }, { arbiterOnly: true }],
    defaultWriteConcern: { w: 1 },
    mongod: { operationProfiling: { slowOpThresholdMs: 50 } },
  });

  const standalone = specOf(declareStandalone(findings));
  const { config } = await set.pool.command(set.hosts[0], { replSetGetConfig: 1 });
  expect(resolveMembership(standalone.members, standalone).config).toEqual(fromDocument(config));

  await expect(importLiveSet(`mongodb://${set.hosts[2]}`)).rejects.toThrow("it is an arbiter");
  await expect(importLiveSet(`mongodb://${set.hosts[0]}/?replicaSet=other`)).rejects.toThrow("not to other");
});

test("a 6.0 set with access control needs only clusterMonitor", async () => {
  set = await startSet([{}], { keyfile: KEY });
  const [host] = set.hosts;
  await set.pool.command(host, { createUser: "watcher", pwd: "test-only", roles: ["clusterMonitor"] });
  const uri = `mongodb://watcher:test-only@${host}`;
  expect(Object.keys(specOf(declareStandalone(await importLiveSet(uri))))).toEqual(["replicaSetName", "members"]);

  const concerns = { defaultWriteConcern: { w: 1, wtimeout: 500 }, defaultReadConcern: { level: "majority" } };
  await set.pool.command(host, { setDefaultRWConcern: 1, ...concerns });
  expect(specOf(declareReplicaSet(await importLiveSet(uri)))).toMatchObject({ version: "6.0.16", ...concerns });

  await expect(importLiveSet(`mongodb://${host}`)).rejects.toThrow("log in with the role clusterMonitor");
  await expect(importLiveSet(`mongodb://watcher:wrong@${host}`)).rejects.toThrow("Authentication failed");
});

test("--join keeps each old member as it is, and says how to copy the key", async () => {
  set = await startSet([{ priority: 5 }, { priority: 0, tags: { use: "bi" } }, { arbiterOnly: true }], {
    keyfile: KEY,
  });
  await set.pool.command(set.hosts[0], { createUser: "watcher", pwd: "test-only", roles: ["clusterMonitor"] });
  const { code, stdout, stderr } = await replset(["import", "--join", ...uriOf(set.hosts[0], "watcher:test-only@")]);
  const stack = specOf({ yaml: stdout });
  expect(stack).toMatchObject({ version: "6.0.16", keyfile: { secretName: "old-key" } });
  expect(stack.members.map(({ name }) => name)).toEqual(["a", "b", "c"]);
  const { config } = await set.pool.command(set.hosts[0], { replSetGetConfig: 1 });
  expect(resolveMembership(stack.externalMembers, stack).config).toEqual(fromDocument(config));
  expect(stderr).toMatch(/cat \S*key' \| kubectl -n rs0-db create secret generic old-key/);
  expect([code, ...stderr.match(/^must change: .*/gm)]).toEqual([2, expect.stringContaining("cannot reach 127.0.0.1")]);
});

test("key=value options get the places that mongod gives them", () => {
  const lines = `port=27018 bind_ip=127.0.0.1 listenBacklog=64 maxConns=500 networkMessageCompressors=zstd
    unixSocketPrefix=/run quiet=true timeStampFormat=iso8601-utc pidfilepath=/run/pid timeZoneInfo=/zones dbpath=/data
    directoryperdb=true storageEngine=wiredTiger syncdelay=30 journalCommitInterval=50 oplogMinRetentionHours=2
    wiredTigerCacheSizeGB=1.5 wiredTigerJournalCompressor=zlib wiredTigerDirectoryForIndexes=true
    wiredTigerCollectionBlockCompressor=zstd wiredTigerIndexPrefixCompression=false slowms=50 slowOpSampleRate=0.5
    profile=2 oplogSize=2048 enableMajorityReadConcern=true auth=true noscripting=true nounixsocket=true syslog=true
    vv=true tlsMode=disabled setParameter=cursorTimeoutMillis=5`.split(/\s+/);
  const flags = lines.map((line) => `--${line}`.replace(/^--vv/, "-vv").replace(/(?<!Concern)=true$/, ""));
  const { program, env } = installedMongod("6.0.16");
  const asYaml = execFileSync(program, [...flags, "--outputConfig"], { env, encoding: "utf8" });
  const byName = (text) =>
    Object.fromEntries(importMongodConf(text).options.map(({ keys, value }) => [keys.join("."), value]));
  expect(byName(lines.join("\n"))).toEqual(byName(asYaml.replace(/^outputConfig:.*/m, "")));
});
