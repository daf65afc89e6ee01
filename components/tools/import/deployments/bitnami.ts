// The values of Bitnami's chart `mongodb`, with that chart's defaults.
import { Refusal } from "../../../shared/problem";
import { NO_SHARDING } from "../replicaSetDocument";
import { ARBITER, type Reading, placementOf, repeated, tlsOf } from "./fields";
import type { Values } from "./values";

const OWN_KEYS = ["replicaSetName", "auth.replicaSetKey", "arbiter.enabled", "replicaSet.replicas", "shardsvr"];
/** Many charts have these. */
const COMMON_KEYS = ["architecture", "replicaCount", "persistence", "auth.rootPassword", "auth.enabled", "image.tag"];

/** `label` is the key under which the values stand, as those of a subchart do. */
export function isBitnami(values: Values, label: string): boolean {
  const has = (path: string): boolean => values.peek(path) !== undefined;
  const isMongo = [label, values.peek("image.repository")].some((name) =>
    /mongo(?:db)?(?:-sharded)?$/i.test(String(name)),
  );
  return values.peek("architecture") === "replicaset" || OWN_KEYS.some(has) || (isMongo && COMMON_KEYS.some(has));
}

export function readBitnami(values: Values): Reading {
  if (["shards", "shardsvr", "configsvr", "mongos"].some((key) => values.peek(key) !== undefined))
    throw new Refusal(`these are the values of the chart mongodb-sharded, ${NO_SHARDING}`);
  const members = membersOf(values);
  const first = (...paths: string[]): unknown => paths.map((path) => values.take(path)).find(Boolean);
  const flags = [
    ...[values.take("extraFlags") ?? values.take("mongodbExtraFlags") ?? []].flat().map(String),
    ...(values.isOn("directoryPerDB") ? ["--directoryperdb"] : []),
    ...(values.isOn("disableJavascript") ? ["--noscripting"] : []),
    ...(Number(values.text("systemLogVerbosity")) > 0
      ? [`--systemLog.verbosity=${values.text("systemLogVerbosity")}`]
      : []),
  ];
  const variables = values.items("extraEnvVars").filter((item) => item.peek("name") === "MONGODB_EXTRA_FLAGS");
  return {
    spec: {
      name: values.take("fullnameOverride"),
      namespace: first("namespaceOverride", "global.namespaceOverride"),
      members: members ?? [{}],
      settings: values.isOn("replicaSetConfigurationSettings.enabled")
        ? values.take("replicaSetConfigurationSettings.configuration")
        : undefined,
      storage: {
        size: values.take("persistence.size") ?? "8Gi",
        storageClassName: first("global.storageClass", "persistence.storageClass", "global.defaultStorageClass"),
      },
      resources: values.take("resources"),
      ...placementOf(values),
      clusterDomain: values.take("clusterDomain") === "cluster.local" ? undefined : values.take("clusterDomain"),
      tls: values.isOn("tls.enabled") ? tlsOf(values.text("tls.mode") ?? "requireTLS") : undefined,
      users: usersOf(values),
    },
    setName: values.text("replicaSetName") ?? values.text("replicaSet.name") ?? "rs0",
    release: values.text("image.tag"),
    embedded: [
      values.take("configuration") ?? values.take("configmap"),
      ...[flags.join(" "), ...variables.map((item) => item.take("name") && item.text("value"))].map(
        (words) => typeof words === "string" && words !== "" && `mongod ${words}`,
      ),
    ],
    notes: members ? guessNotes(values) : ["the chart runs one mongod and no replica set, so the stack has one member"],
  };
}

function guessNotes(values: Values): string[] {
  if (values.peek("architecture") !== undefined || values.isOn("replicaSet.enabled")) return [];
  return ["architecture was taken to be replicaset; if the release does not set it, the chart runs one mongod"];
}

/** Undefined for a standalone mongod. */
function membersOf(values: Values): object[] | undefined {
  // Before its version 8, the chart counted the secondaries.
  if (values.isOn("replicaSet.enabled")) {
    const count = (role: string, member = {}): object[] => repeated(values, `replicaSet.replicas.${role}`, 1, member);
    return [{}, ...count("secondary"), ...count("arbiter", ARBITER)];
  }
  // An excerpt of the values may lack `architecture`, and a standalone mongod has no use for these keys.
  const isImplied = ["replicaCount", "replicaSetName"].some((key) => values.peek(key) !== undefined);
  const architecture = values.take("architecture") ?? (isImplied ? "replicaset" : "standalone");
  if (architecture === "standalone") return undefined;
  if (architecture !== "replicaset")
    throw new Refusal(
      `${values.at("architecture").path} is not one that the chart takes; write replicaset or standalone`,
    );
  const hidden = (): object[] =>
    repeated(values, "hidden.replicaCount", 1, {
      hidden: true,
      storage: {
        size: values.take("hidden.persistence.size"),
        storageClassName: values.take("hidden.persistence.storageClass"),
      },
      resources: values.take("hidden.resources"),
    });
  return [
    ...repeated(values, "replicaCount", 2),
    ...(values.isOn("hidden.enabled") ? hidden() : []),
    ...(values.isOn("arbiter.enabled", true) ? [{ ...ARBITER, resources: values.take("arbiter.resources") }] : []),
  ];
}

/** Each user may write to the database at the same position. */
function usersOf(values: Values): object {
  const list = (key: string): unknown[] => [values.take(`auth.${key}`) ?? [], values.take(`auth.${key}s`) ?? []].flat();
  const databases = list("database");
  return Object.fromEntries(
    list("username").map((name, i) => [String(name), { db: databases[i], roles: ["readWrite"] }]),
  );
}
