import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { checkSpec } from "../../../components/replicaSet/check";
import { resolveMembership } from "../../../components/schema/membership";
import { Refusal } from "../../../components/shared/problem";
import { declareReplicaSet, declareStandalone, importFiles } from "../../../components/tools/import";
import { joinFindings, readPasted } from "../../../components/tools/import/pastedText";

const fixture = (name) => join(__dirname, "fixtures", name);
const scratch = mkdtempSync(join(tmpdir(), "replset-import-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function saved(bytes) {
  writeFileSync(join(scratch, "input"), bytes);
  return join(scratch, "input");
}

function declared(findings, declare = declareReplicaSet) {
  const { yaml, notes } = declare(findings);
  return { spec: Object.values(parse(yaml).config)[0], yaml, notes: notes.join("\n") };
}

const importText = (text) => joinFindings([readPasted(text)]);
const stackOf = (text) => declared(importText(text));
const standaloneOf = (config) => declared(importText(JSON.stringify({ _id: "rs0", ...config })), declareStandalone);
const hosts = (...members) => members.map((fields, i) => ({ _id: i, host: `db${i}:27017`, ...fields }));

const SHOP = {
  replicaSetName: "shop",
  members: [
    { host: "db1.example.com:27017", priority: 2, tags: { dc: "east" } },
    { host: "db2.example.com:27017", tags: { dc: "east" } },
    { host: "db3.example.com:27017", tags: { dc: "zürich" } },
    { host: "db4.example.com:27017", hidden: true, secondaryDelaySecs: 3600, votes: 0 },
  ],
  settings: { chainingAllowed: false, getLastErrorModes: { twoSites: { dc: 2 } } },
};

describe("a replica-set configuration", () => {
  test.each(["plain.json", "extended.json", "old-shell.txt", "mongosh.txt", "script.js"])("from %s", async (name) => {
    const findings = await importFiles([fixture(name)]);
    expect(declared(findings, declareStandalone).spec).toEqual(SHOP);
    expect(checkSpec(declared(findings).spec).problems).toEqual([]);
  });

  const text = readFileSync(fixture("mongosh.txt"), "utf8");
  const script = readFileSync(fixture("script.js"), "utf8");
  const long = (low) => JSON.stringify({ low, high: 0, unsigned: false });
  test.each([
    ["a byte-order mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["colours", text.replace(/'[^'\n]*'/g, "\x1b[32m$&\x1b[39m")],
    ["a Long through JSON.stringify", text.replace(/Long\('(\d+)'\)/g, (_, digits) => long(Number(digits)))],
    ["continuation prompts", `> ${script.replace(/^ {4}/gm, "... ")}`],
    ["the shell's echo of a script", `${script}\n${text}`],
  ])("with %s", async (_, bytes) => {
    expect(declared(await importFiles([saved(bytes)]), declareStandalone).spec).toEqual(SHOP);
  });

  test("with mongod.conf makes one stack file, in which examples are marked", async () => {
    const { yaml } = declareReplicaSet(await importFiles([fixture("old-shell.txt"), fixture("mongod.yaml")]));
    expect(yaml).toBe(readFileSync(fixture("expected-stack.yaml"), "utf8"));
  });

  test("members with only defaults become a number, and a guessed version is marked", () => {
    const { spec, yaml } = stackOf(JSON.stringify({ _id: "My_Set", members: hosts({}, { priority: 1 }, {}) }));
    expect(spec).toMatchObject({ name: "my-set", members: 3 });
    expect(yaml).toMatch(/version: .* # an example/);
  });

  test("pods keep their ordinals and namespace", () => {
    const members = [2, 0, 1].map((i) => ({ host: `rs0-${i}.rs0.shop.svc.cluster.local:27017`, priority: i + 2 }));
    expect(stackOf(JSON.stringify({ _id: "rs0", members })).spec).toMatchObject({
      namespace: "shop",
      members: [{ priority: 2 }, { priority: 3 }, { priority: 4 }],
    });
  });

  test.each([
    [
      { w: 2, wtimeout: 5000 },
      { w: 2, wtimeout: 5000 },
    ],
    [{ w: "majority", wtimeout: 5000 }, { wtimeout: 5000 }],
    [{ j: true }, { w: 1, j: true }],
    [{ w: 1, wtimeout: 0 }, undefined],
    [{ w: "1", wtimeout: "0" }, undefined],
  ])("getLastErrorDefaults %j becomes %j", (getLastErrorDefaults, concern) => {
    const { spec } = standaloneOf({ members: hosts({}, {}), settings: { getLastErrorDefaults } });
    expect([spec.settings, spec.defaultWriteConcern]).toEqual([undefined, concern]);
  });

  test("an old server's arbiter loses its priority", () => {
    const { spec } = standaloneOf({ members: hosts({}, {}, { arbiterOnly: true, priority: 1 }) });
    expect(spec.members[2]).toEqual({ host: "db2:27017", arbiterOnly: true });
  });

  test("notes name what the server ignores and what a preview refuses", () => {
    const members = hosts({ tags: { secure: "yes" } }, { hidden: true, priority: 3 });
    const { notes } = standaloneOf({ members, settings: { chainingAlowed: false } });
    expect(notes).toContain("settings.chainingAlowed was left out: unknown key; did you mean chainingAllowed?");
    expect(notes).toContain("a preview will refuse members[1].priority");
    expect(notes).toContain("members[0].tags: Pulumi takes a lone key named secure");
  });

  test("what is left out comes back as the same members", () => {
    const member = fc.record({ votes: fc.nat(1), priority: fc.constantFrom(0, 0.5, 1), hidden: fc.boolean() });
    const roundTrip = fc.property(fc.array(member, { minLength: 1, maxLength: 14, size: "max" }), (drawn) => {
      let voters = 0;
      const members = drawn.map(({ hidden, priority, votes: wanted }, i) => {
        const votes = wanted === 1 && voters++ < 7 ? 1 : 0;
        return { host: `db${i}:27017`, hidden, votes, priority: hidden ? 0 : priority * votes };
      });
      expect(resolveMembership(standaloneOf({ members }).spec.members, {}).config.members).toMatchObject(members);
    });
    fc.assert(roundTrip, { seed: 4, numRuns: 200 });
  });

  test("tags stay text under YAML 1.1 and 1.2", () => {
    const texts = [
      "no",
      "1_000",
      "0o7",
      "010",
      "1:30",
      "2024-01-01",
      "~",
      "",
      "<<",
      "a\nb: c",
      "} # x",
      "a\u2028b\x85",
    ];
    const tags = Object.fromEntries(texts.map((text) => [text, text]));
    const { yaml, notes } = standaloneOf({ members: hosts({ tags }) });
    expect(notes).toContain("Pulumi takes the key << for a YAML merge");
    expect(yaml).not.toMatch(/[\u2028\x85]/);
    for (const version of ["1.1", "1.2"]) {
      expect(parse(yaml, { version }).config.replicaSetConfig.members[0].tags).toEqual(tags);
    }
  });
});

describe("a mongod.conf", () => {
  test.each(["mongod.yaml", "dotted.conf", "legacy.ini"])("from %s", async (name) => {
    const { spec, notes } = declared(await importFiles([fixture(name)]));
    expect([spec.name, spec.oplog]).toEqual(["shop", { sizeMB: 2048 }]);
    expect(spec.mongod).toEqual({
      storage: { wiredTiger: { engineConfig: { cacheSizeGB: 1.5 } } },
      net: { maxIncomingConnections: 5000 },
      operationProfiling: { mode: "slowOp", slowOpThresholdMs: 50 },
      setParameter: { cursorTimeoutMillis: 300000 },
    });
    expect(notes).toContain("the component sets them: storage.dbPath");
    expect(checkSpec(spec).problems).toEqual([]);
  });

  test.each(['SLOWMS="50"\nmaxConns=', 'operationProfiling:\u00a0\n\u00a0 slowOpThresholdMs: "50"'])(
    "typed as %j",
    (text) => {
      expect(stackOf(text).spec.mongod).toEqual({ operationProfiling: { slowOpThresholdMs: 50 } });
    },
  );

  test("between prompts", () => {
    const { spec } = stackOf("root@db1:~# cat /etc/mongod.conf\nnet:\n  ssl: { mode: allowSSL }\nroot@db1:~#\n");
    expect(spec.tls).toEqual({ mode: "preferTLS" });
  });

  test("secrets, removed options and a small oplog are left out, by name", () => {
    const { spec, yaml, notes } = stackOf(`
      net: { serviceExecutor: adaptive, tls: { mode: requireTLS, clusterPassword: hunter2 } }
      security.ldap.bind.queryUser: { __exec: "echo hunter2" }
      replication.oplogSizeMB: 100`);
    expect([spec.mongod, spec.oplog, spec.tls]).toEqual([undefined, undefined, true]);
    expect(notes.match(/\S+(?= was left out)/g)).toEqual([
      "net.serviceExecutor",
      "net.tls.clusterPassword",
      "security.ldap.bind.queryUser.__exec",
      "replication.oplogSizeMB",
    ]);
    expect(yaml + notes).not.toContain("hunter2");
  });

  test("a key named __proto__ is only a key", () => {
    expect(JSON.stringify(stackOf("net.__proto__.polluted: 1"))).toContain("unknown key __proto__");
    expect({}.polluted).toBeUndefined();
  });
});

describe("refusals", () => {
  const config = (members, more = "") => `{ _id: "rs0", ${more} members: [${members}] }`;
  const aliases = Array.from({ length: 30 }, (_, i) => `  a${i + 1}: &a${i + 1} { x: *a${i}, y: *a${i} }`);

  test.each([
    ["cut output", `rs0> rs.conf()\n${config("\n[Object]")}`, "line 3: the shell cut this output short"],
    ["a config server", config("{ host: 'a' }", "configsvr: true,"), "config server"],
    ["a config server's options", "configsvr=true", "config server"],
    ["a shard's options", "sharding: { clusterRole: shardsvr }", "a shard"],
    ["rs.status()", "{ set: 'rs0', members: [{ name: 'a', stateStr: 'PRIMARY' }] }", "rs.status()"],
    ["code", config("{ host: require('os').hostname() }"), "nothing is evaluated"],
    ["a later edit", `c = ${config("{ host: 'a' }")}\nc.members[0].priority = 2`, "line 2 changes the configuration"],
    ["a later member", `rs.initiate(${config("{ host: 'a' }")})\nrs.add('b')`, "line 2 changes the configuration"],
    ["two configurations", `${config("{ host: 'a' }")}\n${config("{ host: 'b' }")}`, "lines 1 and 2"],
    ["half a paste", "{ _id: 'rs0', members: [{ host: 'a' },", "ends before its brackets close"],
    ["a misspelt field", config("{ host: 'a', priorty: 2 }"), "members[0].priorty: unknown key; did you mean priority"],
    ["deep brackets", config("[".repeat(200_000)), "nested more than 100 deep"],
    ["deep YAML", `net: ${"[".repeat(200_000)}`, "nested more than 100 deep"],
    ["a deep dotted key", `net${".a".repeat(100)}: 1`, "nested more than 100 deep"],
    ["an alias of itself", "net: &a { b: *a }", "nested more than 100 deep"],
    ["aliases that multiply", `net:\n  a0: &a0 { x: 1 }\n${aliases.join("\n")}`, "more than 2000 keys"],
    ["an option set twice", "net: { port: 1 }\nnet.port: 2", "net.port is set twice"],
    ["tabs", "net:\n\tport: 1", "line 2 is not valid YAML"],
    ["a lost indent", "net:\n  port: 1\nbindIp: x", "bindIp is not a section"],
    ["mixed forms", "port=1\nnet:", "line 2 is not of the form key=value"],
    ["a comment inside quotes", 'maxConns="5 # few"', "line 1 has an open quote"],
    ["prose", "Dear all, the set is down.", "neither"],
    ["nothing", "\n", "empty"],
    ["a code page", Buffer.from("net:\n# Zürich", "latin1"), "save it as UTF-8"],
    ["UTF-16 with no mark", Buffer.from("net:", "utf16le"), "nor UTF-16 with a byte-order mark"],
    ["over 1 MB", " ".repeat(2 ** 20 + 1), "larger than 1 MB"],
  ])("%s", async (_, bytes, message) => {
    const error = await importFiles([saved(bytes)]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(Refusal);
    expect(error.message).toContain(message);
  });

  test("a missing file", async () => {
    await expect(importFiles(["absent.conf"])).rejects.toThrow("absent.conf: there is no such file");
  });

  test("files of two sets", async () => {
    await expect(importFiles([fixture("plain.json"), saved("replSet=other")])).rejects.toThrow("different sets");
  });
});
