import { describe, expect, test } from "vitest";
import { refuseVersion } from "../../../components/plan/maintenance";
import { checkSpec, specWarnings } from "../../../components/replicaSet/check";
import { mongodConfig } from "../../../components/schema/mongod/options";
import { describeProblem } from "../../../components/shared/problem";
import { UNKNOWN } from "../../../components/shared/values";
import { SERIES } from "../../../components/shared/versions";
import { parsePreview } from "../../../components/tools/report/preview";
import { review, verdictOf } from "../../../components/tools/report/review";

const ZLIB = { net: { compression: { compressors: "zlib" } } };
const BASE = {
  name: "mongo",
  namespace: "db",
  version: "8.0.23",
  members: 3,
  storage: { size: "10Gi", storageClassName: "gp3" },
};
const problemsWith = (changes) => checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);
const warningsWith = (changes) => specWarnings({ ...BASE, ...changes });
const PERCONA = "percona/percona-server-mongodb";

describe("options", () => {
  test.each([
    { version: "8.0.4" },
    { version: "8.0.30" },
    { version: "4.4.29", image: "docker.io/library/mongo" },
    { image: "localhost/mongod" },
    { image: "registry.example.com:5000/mirror/mongo:8.0" },
  ])("misspelt ones are refused on %j, each with its likely spelling", (build) => {
    const mongod = {
      storage: { wiredTiger: { engineConfig: { cacheSizeGb: 2 } } },
      net: { maxIncomingConnection: 500 },
      operationProfiling: { mode: "slowop" },
      setParameter: { cursorTimeoutMilis: 1000 },
    };
    expect(problemsWith({ ...build, mongod })).toEqual([
      "mongod.storage.wiredTiger.engineConfig.cacheSizeGb: unknown key cacheSizeGb; did you mean cacheSizeGB?",
      "mongod.net.maxIncomingConnection: unknown key maxIncomingConnection; did you mean maxIncomingConnections?",
      'mongod.operationProfiling.mode: "slowop" is not a choice; did you mean slowOp?',
      "mongod.setParameter.cursorTimeoutMilis: unknown parameter cursorTimeoutMilis; did you mean cursorTimeoutMillis?",
    ]);
  });

  test.each([
    [{}, "storage.cacheSizeGB", 2, "did you mean storage.wiredTiger.engineConfig.cacheSizeGB?"],
    [{}, "setParameter.noSuchThingAtAll", 1, "unknown parameter noSuchThingAtAll"],
    [{}, "net.__proto__.polluted", 1, "unknown key __proto__"],
    [{}, "processManagement.fork", true, "must stay in the foreground"],
    [{}, "net.tls.disabledProtocols", "TLS1_0,TLS1_1", "mongod refuses it while TLS is off; set tls: true"],
    [{}, "net.tls.CAFile", "/ca.pem", "use tls.secretName"],
    [{ tls: true }, "net.tls.disabledProtocols", "TLS1_2,TLS1_3", "no protocol is left"],
    [{ tls: true }, "net.tls.disabledProtocols", "noTLS1_2,noTLS1_3", "no protocol is left"],
    [{}, "setParameter.requireApiVersion", true, "name no API version"],
    [{ tls: true }, "net.tls.disabledProtocols", "TLS1.0", "did you mean TLS1_0?"],
    [{}, "security.clusterIpSourceAllowlist", ["127.0.0.1"], "the members could not log in to each other"],
    [{}, "net.maxIncomingConnections", 35, "allow well over 36"],
    [{ version: "4.4.2" }, "security.clusterIpSourceAllowlist", ["0.0.0.0/0"], "lacks this option, which"],
    [{ image: PERCONA }, "net.maxIncomingConnections", "many", "the value has the wrong type"],
    [{ uncheckedMongodOptions: ["net"] }, "net.port", 1, "the component sets this option"],
    [
      { users: { app: { db: "shop", roles: ["read"] } } },
      "setParameter.authenticationMechanisms",
      "SCRAM-SHA-1",
      "add SCRAM-SHA-256",
    ],
  ])("with %j, %s: %j is refused", (changes, name, value, message) => {
    expect(problemsWith({ ...changes, mongod: { [name]: value } })).toEqual([expect.stringContaining(message)]);
  });

  test.each([
    [{ image: PERCONA }, "operationProfiling.rateLimit"],
    [{ image: PERCONA }, "net.maxIncomingConnection"],
    [{ image: "mongodb/mongodb-enterprise-server" }, "security.kmip.port"],
    [{ image: "registry.example.com/mongo" }, "auditLog.destination"],
    [{ version: "8.2.3" }, "net.somethingNew"],
    [{ version: "8.0.30" }, "net.somethingNew"],
    [{ version: "8.0.17" }, "setParameter.droppedInAPatchRelease"],
    [{ version: "5.0.32" }, "setParameter.internalQueryFrameworkControl"],
  ])("with %j, %s is a warning, until the user vouches for it", (build, name) => {
    const changes = { ...build, mongod: { [name]: 1 } };
    expect(problemsWith(changes)).toEqual([]);
    expect(warningsWith(changes)).toEqual([expect.stringContaining(`add ${name} to uncheckedMongodOptions`)]);
    expect(warningsWith({ ...changes, uncheckedMongodOptions: [name] })).toEqual([]);
  });

  test.each([
    { mongod: { processManagement: { timeZoneInfo: "/usr/share/zoneinfo" } } },
    { mongod: { net: { tls: { disabledProtocols: "TLS1_0,TLS1_1" } } }, tls: true },
    { mongod: { security: { clusterIpSourceAllowlist: ["127.0.0.1", "10.0.0.0/8", "fd00::/8"] } } },
    { mongod: { setParameter: { authenticationMechanisms: "SCRAM-SHA-1" } } },
    { mongod: { setParameter: { mirrorReads: "{ samplingRate: 0 }", notablescan: "1" } } },
    { mongod: { systemLog: { component: { replication: { election: { verbosity: "2" } } } } } },
    { mongod: { net: { maxIncomingConnections: UNKNOWN } } },
    { mongod: { auditLog: { destination: "console" } }, uncheckedMongodOptions: ["auditLog"] },
  ])("%j passes with no warning", (changes) => {
    expect([...problemsWith(changes), ...warningsWith(changes)]).toEqual([]);
  });

  test("a cache given as a share gets no size from the memory limit, which mongod would refuse beside it", () => {
    const mongod = { "storage.wiredTiger.engineConfig.cacheSizePct": 0.4 };
    const { storage } = mongodConfig({ ...BASE, mongod, resources: { limits: { memory: "4Gi" } } });
    expect(storage.wiredTiger.engineConfig).toEqual({ cacheSizePct: 0.4 });
  });
});

describe("versions", () => {
  test.each(SERIES)("the series %s is taken", (series) => {
    expect(problemsWith({ version: `${series}.99`, featureCompatibilityVersion: series })).toEqual([]);
    expect(warningsWith({ version: `${series}.99` })).toEqual([]);
  });

  test.each(["4.2.24", "5.3.1", "8.1.0", "9.0"])("%s is refused", (version) => {
    expect(problemsWith({ version })).toEqual([expect.stringContaining("write a whole version")]);
  });

  test.each([
    ["8.4.0", "8.3"],
    ["9.0.1", "8.0"],
    ["10.0.0", "10.0"],
  ])("%s, newer than we know, is a warning, and may run with %s", (version, featureCompatibilityVersion) => {
    expect(problemsWith({ version, featureCompatibilityVersion })).toEqual([]);
    expect(warningsWith({ version })).toEqual([expect.stringContaining("is newer than this package")]);
  });

  test.each([
    ["8.0", "8.0.23", "8.3.7", undefined],
    ["8.2", "8.2.3", "8.3.7", undefined],
    ["8.0", "8.3.7", "8.0.23", undefined],
    ["8.3", "8.3.7", "9.0.0", undefined],
    ["7.0", "7.0.34", "8.3.7", "in turn: version 8.0.x, featureCompatibilityVersion 8.0, version 8.3.7"],
    ["7.0", "8.0.23", "9.0.0", "in turn: version 8.0.x, featureCompatibilityVersion 8.0, version 9.0.0"],
    ["8.3", "8.3.7", "8.0.23", "in turn: featureCompatibilityVersion 8.0, version 8.0.23"],
    ["9.0", "9.0.0", "8.3.7", "in turn: featureCompatibilityVersion 8.3, version 8.3.7"],
    ["8.0", "8.3.7", "7.0.34", "stay on 8.3"],
  ])("data of %s under %s, going to %s: %s", (compatibility, running, version, fix) => {
    expect(refuseVersion([compatibility], [running], version)?.fix).toEqual(fix && expect.stringContaining(fix));
  });

  test.each([
    [{ version: "8.0.4" }, undefined],
    [{ version: "4.4.29", mongod: { "net.compression.compressors": "zstd,zlib" } }, "4.4.30"],
    [{ version: "8.0.4", mongod: { "net.compression.compressors": "snappy,zstd" } }, undefined],
    [{ version: "8.0.17", mongod: ZLIB }, undefined],
    [{ version: "8.3.0", mongod: ZLIB }, undefined],
  ])("%j is told of the memory leak that is fixed in %s", (changes, fixed) => {
    expect(warningsWith(changes)).toEqual(fixed ? [expect.stringContaining(`(CVE-2025-14847); use ${fixed}`)] : []);
  });

  test.each([
    [{ version: "8.0.16" }, "snappy,zstd"],
    [{ version: "8.2.2" }, "snappy,zstd"],
    [{ version: "8.0.17" }, undefined],
    [{ version: "8.3.0" }, undefined],
    [{ version: "8.0.16", mongod: ZLIB }, "zlib"],
  ])("%j gets the compressors %s", (changes, compressors) => {
    expect(mongodConfig({ ...BASE, ...changes }).net.compression?.compressors).toBe(compressors);
  });

  test("a warning leaves a drift check clean", () => {
    const diagnostics = warningsWith({ version: "8.0.4", mongod: ZLIB }).map((message) => ({
      severity: "warning",
      message,
    }));
    const reviewed = review(parsePreview(JSON.stringify({ steps: [], diagnostics, changeSummary: { same: 1 } })));
    expect([reviewed.warnings.length, verdictOf(reviewed)]).toEqual([1, "unchanged"]);
  });
});
