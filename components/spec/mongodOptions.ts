// The user's part of mongod.conf: what it may hold, and how ours is laid over it.
import { type Problem, keyPath } from "./problem";
import { GIBIBYTE, parseQuantity } from "./quantity";
import type { ReplicaSetSpec } from "./schema/replicaSet";
import { suggestion } from "./suggestion";
import { isRecord } from "./values";
import { isAtLeast } from "./versions";

const TAKE_OUT = "take it out";

/** Options that the product sets, by dotted name, each with what to do in its place. */
export const OWNED_OPTIONS: Readonly<Record<string, string>> = {
  "net.port": TAKE_OUT,
  "net.bindIp": TAKE_OUT,
  "net.bindIpAll": TAKE_OUT,
  "net.ipv6": "take it out: it is on where the pod has an IPv6 address",
  "net.unixDomainSocket": TAKE_OUT,
  "net.ssl": "use tls",
  "net.tls.mode": "use tls.mode",
  "net.tls.certificateKeyFile": "use tls.secretName",
  "net.tls.certificateKeyFilePassword": "use tls.secretName",
  "net.tls.clusterFile": "use tls.secretName",
  "net.tls.CAFile": "use tls.secretName",
  "net.tls.clusterCAFile": "use tls.secretName",
  "net.tls.allowConnectionsWithoutCertificates": TAKE_OUT,
  processManagement: TAKE_OUT,
  "replication.replSetName": "use name",
  "replication.replSet": "use name",
  "replication.oplogSizeMB": "use oplog.sizeMB",
  "security.authorization": "take it out: access control is always on",
  "security.keyFile": "use keyfile",
  "security.clusterAuthMode": TAKE_OUT,
  "security.transitionToAuth": "take it out: access control is always on",
  "setParameter.enableLocalhostAuthBypass": TAKE_OUT,
  "setParameter.tlsWithholdClientCertificate": TAKE_OUT,
  sharding: "take it out: sharding is not offered",
  "storage.dbPath": "use storage",
  "storage.oplogMinRetentionHours": "use oplog.minRetentionHours",
  "systemLog.destination": "take it out: the log goes to the pod's output",
  "systemLog.path": "take it out: the log goes to the pod's output",
};

const REMOVED_IN: Readonly<Record<string, string>> = {
  "storage.mmapv1": "4.2",
  "storage.indexBuildRetry": "4.4",
  "net.serviceExecutor": "5.0",
  "storage.journal.enabled": "7.0",
  "cloud.monitoring.free": "7.0",
  "setParameter.storeFindAndModifyImagesInSideCollection": "8.0",
};

const QUIESCE = "setParameter.shutdownTimeoutMillisForSignaledShutdown";
const CACHE_SIZE = "storage.wiredTiger.engineConfig.cacheSizeGB";
const SMALLEST_CACHE_GB = 0.25;

/** The keys of each section that is the same in every edition. Deeper keys, and other sections, are mongod's to judge. */
const KNOWN_KEYS: Readonly<Record<string, readonly string[]>> = {
  "": "systemLog processManagement net security setParameter storage operationProfiling replication sharding auditLog cloud snmp".split(
    " ",
  ),
  operationProfiling: "mode slowOpThresholdMs slowOpSampleRate filter rateLimit".split(" "),
  replication: "enableMajorityReadConcern oplogSizeMB replSet replSetName".split(" "),
  "storage.wiredTiger": "engineConfig collectionConfig indexConfig".split(" "),
};

type Option = readonly [keys: readonly string[], value: unknown];

/** Each option with its keys, whether it was written nested or with dots. */
function flatten(options: Readonly<Record<string, unknown>>, parents: readonly string[] = []): Option[] {
  return Object.entries(options).flatMap(([key, value]): Option[] => {
    const keys = [...parents, ...key.split(".")];
    return isRecord(value) ? flatten(value, keys) : [[keys, unquoted(value)]];
  });
}

function unquoted(value: unknown): unknown {
  if (value === "true" || value === "false") return value === "true";
  return typeof value === "string" && String(Number(value)) === value && Number.isFinite(Number(value))
    ? Number(value)
    : value;
}

function nest(options: readonly Option[]): Record<string, unknown> {
  const firstKeys = [...new Set(options.map(([keys]) => keys[0] ?? ""))];
  return Object.fromEntries(
    firstKeys.map((first) => {
      const below = options
        .filter(([keys]) => keys[0] === first)
        .map(([keys, value]): Option => [keys.slice(1), value]);
      const [keys, value] = below.at(-1) ?? [[]];
      return [first, keys.length === 0 ? value : nest(below.filter(([rest]) => rest.length > 0))];
    }),
  );
}

function entryFor(table: Readonly<Record<string, string>>, name: string): string | undefined {
  return Object.entries(table).find(([option]) => name === option || name.startsWith(`${option}.`))?.[1];
}

type MongodSpec = Pick<ReplicaSetSpec, "mongod" | "version" | "resources">;

export function checkMongodOptions(spec: MongodSpec): Problem[] {
  return flatten(spec.mongod ?? {}).flatMap(([keys, value]) => {
    const fault = faultOf(keys, value, spec);
    return fault === undefined ? [] : [{ path: keyPath("mongod", ...keys), ...fault }];
  });
}

function faultOf(
  keys: readonly string[],
  value: unknown,
  { version, resources }: MongodSpec,
): Omit<Problem, "path"> | undefined {
  const name = keys.join(".");
  const instead = entryFor(OWNED_OPTIONS, name);
  if (instead !== undefined) return { cause: "the component sets this option", fix: instead };
  if (keys.length === 1 && KNOWN_KEYS[""]?.includes(name))
    return { cause: "a section holds options, not a value", fix: "write a mapping" };
  if (/(password|secret)$/i.test(name))
    return { cause: "mongod.conf lies in a ConfigMap, which is no place for a secret", fix: TAKE_OUT };
  const removedIn =
    entryFor(REMOVED_IN, name) ??
    (name === "replication.enableMajorityReadConcern" && value === false ? "5.0" : undefined);
  if (removedIn !== undefined && isAtLeast(version, removedIn))
    return { cause: `MongoDB ${version} no longer has this option`, fix: TAKE_OUT };
  if (name === QUIESCE && !isAtLeast(version, "5.0"))
    return { cause: "this option came with MongoDB 5.0", fix: TAKE_OUT };
  if (name === "storage.journal.enabled" && value === false)
    return { cause: "a member needs its journal", fix: TAKE_OUT };
  if (name === "storage.engine" && value !== "wiredTiger")
    return { cause: "only WiredTiger keeps data on the volume", fix: TAKE_OUT };

  const limit = resources?.limits?.memory;
  if (name === CACHE_SIZE && !(Number(value) >= SMALLEST_CACHE_GB))
    return { cause: "not a cache size", fix: `write a number >= ${SMALLEST_CACHE_GB}` };
  if (name === CACHE_SIZE && limit !== undefined && Number(value) * GIBIBYTE >= parseQuantity(limit)) {
    return {
      cause: `a cache of ${Number(value)} GB does not fit in the memory limit of ${limit}`,
      fix: "take it out, and the cache follows the limit",
    };
  }
  for (const [depth, key] of keys.entries()) {
    const known = new Map(Object.entries(KNOWN_KEYS)).get(keys.slice(0, depth).join("."));
    if (known !== undefined && !known.includes(key))
      return { cause: `unknown key ${key}`, fix: suggestion(key, known) ?? `use one of ${known.join(", ")}` };
  }
  return undefined;
}

/** mongod.conf as an object. What changes while the set runs (keys, TLS, oplog) comes as flags from the start script. */
export function mongodConfig(spec: MongodSpec & { readonly name: string }): Record<string, unknown> {
  const limit = spec.resources?.limits?.memory;
  // mongod's own formula; older builds do not see a cgroup v2 limit.
  const cache = (bytes: number): number =>
    Math.max(SMALLEST_CACHE_GB, Math.floor(((bytes / GIBIBYTE - 1) / 2) * 100) / 100);
  const defaults = {
    ...(limit !== undefined && { [CACHE_SIZE]: cache(parseQuantity(limit)) }),
    // A secondary spends all of this time, 15 s by default, before it stops.
    ...(isAtLeast(spec.version, "5.0") && { [QUIESCE]: 1000 }),
  };
  const ours = {
    "net.bindIpAll": true,
    "net.unixDomainSocket.enabled": false,
    "replication.replSetName": spec.name,
    "security.authorization": "enabled",
    "setParameter.enableLocalhostAuthBypass": false,
  };
  return nest([defaults, spec.mongod ?? {}, ours].flatMap((options) => flatten(options)));
}
