// The user's part of mongod.conf: what it may hold, and how ours is laid over it.
import { CACHE_SIZE, SMALLEST_CACHE_GB, largestCacheGB } from "../../shared/liveOptions";
import { type Problem, describeProblem, keyPath } from "../../shared/problem";
import { GIBIBYTE, parseQuantity } from "../../shared/quantity";
import { PORT } from "../../shared/setConfig";
import { hasUnknown, isRecord } from "../../shared/values";
import { isAtLeast } from "../../shared/versions";
import { replicaSetNameOf } from "../deployment";
import type { CoreSpec } from "../keys/core";
import type { Fault } from "./build";
import { isWithin, nameFault } from "./optionNames";
import { valueFault } from "./optionValues";
import { COMPRESSORS, zlibFixFor } from "./zlib";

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
  "processManagement.fork": "take it out: mongod must stay in the foreground of its container",
  "processManagement.pidFilePath": "take it out: Kubernetes watches the process",
  "replication.replSetName": "use replicaSetName",
  "replication.replSet": "use replicaSetName",
  "replication.oplogSizeMB": "use oplog.sizeMB",
  "security.authorization": "take it out: access control is always on",
  "security.keyFile": "use keyfile",
  "security.clusterAuthMode": TAKE_OUT,
  "security.transitionToAuth": "take it out: access control is always on",
  "setParameter.enableLocalhostAuthBypass": TAKE_OUT,
  "setParameter.tlsWithholdClientCertificate": TAKE_OUT,
  sharding: "use sharding, beside mongod",
  "storage.dbPath": "use storage",
  "storage.oplogMinRetentionHours": "use oplog.minRetentionHours",
  "systemLog.destination": "take it out: the log goes to the pod's output",
  "systemLog.path": "take it out: the log goes to the pod's output",
};

export const QUIESCE = "setParameter.shutdownTimeoutMillisForSignaledShutdown";
/** A secondary spends all of this time, 15 s by default, before it stops. */
export const QUIESCE_MS = 1000;
const CACHE_SHARE = "storage.wiredTiger.engineConfig.cacheSizePct";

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

/** The value of each option, by its dotted name. */
export function optionsByName(mongod: Readonly<Record<string, unknown>> = {}): Map<string, unknown> {
  return new Map(flatten(mongod).map(([keys, value]) => [keys.join("."), value]));
}

export type MongodSpec = Pick<CoreSpec, "mongod" | "version" | "image" | "resources" | "uncheckedMongodOptions">;

/** Whether the user has vouched for this option, or for a section that holds it. */
export function isUnchecked(name: string, spec: Pick<MongodSpec, "uncheckedMongodOptions">): boolean {
  return (spec.uncheckedMongodOptions ?? []).some((unchecked) => isWithin(name, unchecked));
}

function faultsOf(spec: MongodSpec): (Problem & Fault & { readonly name: string })[] {
  const options = optionsByName(spec.mongod);
  return [...options].flatMap(([name, value]) => {
    const conflict = conflictOf(name, options, spec);
    const unfit = (): Fault | undefined =>
      isUnchecked(name, spec) ? undefined : (nameFault(name, spec) ?? valueFault(name, value, spec));
    const fault = conflict === undefined ? unfit() : { ...conflict, isCertain: true };
    return fault === undefined ? [] : [{ name, path: keyPath("mongod", ...name.split(".")), ...fault }];
  });
}

/** What is sure to keep mongod from starting, or to work against the component. */
export function checkMongodOptions(spec: MongodSpec): Problem[] {
  return faultsOf(spec).flatMap(({ path, cause, fix, isCertain }) => (isCertain ? [{ path, cause, fix }] : []));
}

/** What the binaries behind the tables would not take, but this series or build may. */
export function mongodOptionWarnings(spec: MongodSpec): string[] {
  if (hasUnknown([spec.mongod, spec.version, spec.image, spec.uncheckedMongodOptions])) return [];
  return faultsOf(spec)
    .filter(({ isCertain }) => !isCertain)
    .map(
      (fault) =>
        `${describeProblem(fault)} (this build of mongod may differ from those that this package knows; ` +
        `if it takes the option, add ${fault.name} to uncheckedMongodOptions)`,
    );
}

/** Rules that hold for every build: an option against the component, the pod or another option. */
function conflictOf(
  name: string,
  options: ReadonlyMap<string, unknown>,
  { version, resources }: MongodSpec,
): Omit<Problem, "path"> | undefined {
  const value = options.get(name);
  const instead = Object.entries(OWNED_OPTIONS).find(([owned]) => isWithin(name, owned))?.[1];
  if (instead !== undefined) return { cause: "the component sets this option", fix: instead };
  if (/(password|secret)$/i.test(name))
    return { cause: "mongod.conf lies in a ConfigMap, which is no place for a secret", fix: TAKE_OUT };
  if (name === "replication.enableMajorityReadConcern" && value === false && isAtLeast(version, "5.0"))
    return { cause: `MongoDB ${version} no longer has this option`, fix: TAKE_OUT };
  if (name === QUIESCE && !isAtLeast(version, "5.0"))
    return { cause: "this option came with MongoDB 5.0", fix: TAKE_OUT };
  if (name === "storage.journal.enabled" && value === false && !isAtLeast(version, "7.0"))
    return { cause: "a member needs its journal", fix: TAKE_OUT };
  if (name === "storage.engine" && value !== "wiredTiger")
    return { cause: "only WiredTiger keeps data on the volume", fix: TAKE_OUT };
  if (name === "storage.queryableBackupMode" && value === true)
    return { cause: "a member of a replica set cannot run in this mode", fix: TAKE_OUT };
  if (name === "systemLog.logRotate" && value === "reopen" && options.get("systemLog.logAppend") !== true)
    return { cause: "reopen needs systemLog.logAppend", fix: "take it out: the log goes to the pod's output" };

  const limit = resources?.limits?.memory;
  if (name === CACHE_SIZE && !(Number(value) >= SMALLEST_CACHE_GB))
    return { cause: "not a cache size", fix: `write a number >= ${SMALLEST_CACHE_GB}` };
  const largest = limit === undefined ? Infinity : largestCacheGB(parseQuantity(limit));
  if (name === CACHE_SIZE && Number(value) > largest) {
    return {
      cause: `a cache of ${Number(value)} GB does not fit in the memory limit of ${limit}, beside the rest of mongod`,
      fix: `write at most ${largest}, or take it out, and the cache follows the limit`,
    };
  }
  if (name === CACHE_SHARE && options.has(CACHE_SIZE))
    return { cause: "cacheSizeGB sets the size of the cache too", fix: "keep one of the two" };
  return undefined;
}

export function leavesZlibOut({ version, mongod }: MongodSpec): boolean {
  return zlibFixFor(version) !== undefined && !optionsByName(mongod).has(COMPRESSORS);
}

/** mongod's own formula; older builds do not see a cgroup v2 limit. */
export function defaultCacheGB(memoryBytes: number): number {
  return Math.max(SMALLEST_CACHE_GB, Math.floor(((memoryBytes / GIBIBYTE - 1) / 2) * 100) / 100);
}

/** mongod.conf as an object. What changes while the set runs (keys, TLS, oplog) comes as flags from the start script. */
export function mongodConfig(
  spec: MongodSpec & Pick<CoreSpec, "name" | "replicaSetName" | "partOf">,
): Record<string, unknown> {
  const limit = spec.resources?.limits?.memory;
  const defaults = {
    ...(limit !== undefined &&
      !optionsByName(spec.mongod).has(CACHE_SHARE) && { [CACHE_SIZE]: defaultCacheGB(parseQuantity(limit)) }),
    ...(isAtLeast(spec.version, "5.0") && { [QUIESCE]: QUIESCE_MS }),
    ...(leavesZlibOut(spec) && { [COMPRESSORS]: "snappy,zstd" }),
  };
  const ours = {
    "net.bindIpAll": true,
    "net.unixDomainSocket.enabled": false,
    "replication.replSetName": replicaSetNameOf(spec),
    "security.authorization": "enabled",
    "setParameter.enableLocalhostAuthBypass": false,
    // Each role has another port by default.
    ...(spec.partOf && { "sharding.clusterRole": spec.partOf.role, "net.port": PORT }),
  };
  return nest([defaults, spec.mongod ?? {}, ours].flatMap((options) => flatten(options)));
}

/** Those that say who may connect and how. They would be of no use unless the routers had them too. */
const ROUTER_OPTIONS = [
  "net",
  "security.javascriptEnabled",
  "setParameter.authenticationMechanisms",
  "setParameter.enableLocalhostAuthBypass",
];

/** mongos.conf as an object. `configDB` names the config servers. */
export function mongosConfig(spec: CoreSpec, configDB: string): Record<string, unknown> {
  const shared = flatten(mongodConfig(spec)).filter(([keys]) =>
    ROUTER_OPTIONS.some((option) => isWithin(keys.join("."), option)),
  );
  // A driver leaves a router as soon as it begins to stop, and a longer wait saves no cursor or transaction.
  const ours = { "sharding.configDB": configDB, "setParameter.mongosShutdownTimeoutMillisForSignaledShutdown": 2000 };
  return nest([...shared, ...flatten(ours)]);
}
