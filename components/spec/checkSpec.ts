// Is this spec valid? Whether the running set may become it is another question, in checkTransition.ts.
import { checkAccess } from "./checkAccess";
import { checkLockout } from "./checkLockout";
import { checkMembership } from "./checkMembership";
import { checkEnv, checkNodeSelector, checkSidecars, checkUserId, checkVolumes } from "./checkPod";
import { declaredMembers, featureCompatibilityOf, isProvisioned, memberSpecs, tagOf, tlsOf } from "./deployment";
import { checkMongodOptions } from "./mongodOptions";
import { selectorLabels } from "./names";
import { type Finding, type Problem, problemsOf } from "./problem";
import { MEBIBYTE, parseQuantity } from "./quantity";
import { checkQueryControls } from "./queryControls";
import { type ReplicaSetSpec, componentSchema } from "./schema/replicaSet";
import { type Checked, checkShape } from "./shape";
import { hasUnknown } from "./values";
import { canOpen, compatibleWith, seriesOf } from "./versions";

type Rule = readonly [reads: readonly (keyof ReplicaSetSpec)[], check: (spec: ReplicaSetSpec) => Problem[]];

const RULES: readonly Rule[] = [
  [["members", "externalMembers", "settings", "defaultWriteConcern"], checkMembers],
  [["members", "tls"], checkHorizons],
  [["members", "storage"], checkStorage],
  [["storage", "oplog"], checkOplog],
  [["version", "image", "featureCompatibilityVersion"], checkVersions],
  [["resources"], checkResources],
  [["env"], checkEnv],
  [["members", "nodeSelector"], checkNodeSelector],
  [["extraVolumes", "extraVolumeMounts"], checkVolumes],
  [["extraVolumes", "sidecars"], checkSidecars],
  [["storage", "runAsUser"], checkUserId],
  [["labels", "annotations"], checkMetadata],
  [["tls", "keyfile", "networkPolicy"], checkSecurity],
  [["mongod", "version", "image", "resources", "uncheckedMongodOptions"], checkMongodOptions],
  [
    ["mongod", "version", "image", "uncheckedMongodOptions", "tls", "users", "members", "externalMembers"],
    checkLockout,
  ],
  [["users", "roles", "passwords"], checkAccess],
  [["version", "featureCompatibilityVersion", "indexFilters", "querySettings"], checkQueryControls],
];

/** Every problem at once. A rule is left out while a key that it reads is malformed or not yet known. */
export function checkSpec(input: unknown): Checked<ReplicaSetSpec> {
  const { value, problems, shapeless } = checkShape(componentSchema, input);
  const malformed = problems.filter(({ cause }) => cause !== "unknown key").map(({ path }) => path.split(/[.[]/)[0]);
  const isUsable = (key: keyof ReplicaSetSpec): boolean =>
    !malformed.includes(key) && !malformed.includes("") && !hasUnknown(value[key]);
  return {
    value,
    shapeless,
    problems: [...problems, ...RULES.flatMap(([reads, check]) => (reads.every(isUsable) ? check(value) : []))],
  };
}

function checkMembers(spec: ReplicaSetSpec): Problem[] {
  const own = memberSpecs(spec).length;
  return checkMembership(declaredMembers(spec), spec, (position) =>
    position < own ? ["members", position] : ["externalMembers", position - own],
  );
}

function checkHorizons(spec: ReplicaSetSpec): Problem[] {
  const position = memberSpecs(spec).findIndex(({ horizons = {} }) => Object.keys(horizons).length > 0);
  return problemsOf([
    position >= 0 &&
      !tlsOf(spec) && [
        ["members", position, "horizons"],
        "a horizon is chosen by the TLS server name",
        "set tls: true",
      ],
  ]);
}

function checkStorage(spec: ReplicaSetSpec): Problem[] {
  const { local, hostPath, storageClassName, directories, size } = spec.storage;
  const kinds = [local, hostPath, storageClassName].filter((kind) => kind !== undefined).length;
  const needsNode =
    local !== undefined ? "local storage" : directories?.createWith === "ssh" ? "createWith: ssh" : undefined;
  const hasProvisioner = isProvisioned(spec.storage);
  const isCount = typeof spec.members === "number";
  return problemsOf([
    kinds > 1 && [
      ["storage"],
      `${kinds} kinds of storage are given`,
      "give one of local, hostPath and storageClassName",
    ],
    parseQuantity(size) < 100 * MEBIBYTE && [
      ["storage", "size"],
      `${size} is too small for mongod`,
      "add a unit, as in 10Gi",
    ],
    hasProvisioner &&
      directories !== undefined && [
        ["storage", "directories"],
        "a provisioner makes its own directories",
        "take it out",
      ],
    isCount &&
      needsNode !== undefined && [
        ["members"],
        `${needsNode} needs each member's node`,
        "list the members, each as { node: NAME }",
      ],
    ...(isCount ? [] : memberSpecs(spec)).flatMap(({ node }, position): Finding[] => [
      node === undefined &&
        needsNode !== undefined && [["members", position, "node"], `${needsNode} needs each member's node`, "add it"],
      node !== undefined &&
        hasProvisioner && [
          ["members", position, "node"],
          "a provisioner chooses the node",
          "take it out and use affinity, or give storage.local",
        ],
    ]),
  ]);
}

function checkOplog({ oplog, storage }: ReplicaSetSpec): Problem[] {
  const isTooBig = (oplog?.sizeMB ?? -1) * MEBIBYTE >= parseQuantity(storage.size);
  return problemsOf([
    isTooBig && [
      ["oplog", "sizeMB"],
      `the oplog would fill the volume of ${storage.size}`,
      "lower it, or raise storage.size",
    ],
  ]);
}

function checkVersions(spec: ReplicaSetSpec): Problem[] {
  const tagSeries = /^\d+\.\d+/.exec(tagOf(spec.image ?? "") ?? "")?.[0];
  const compatibility = featureCompatibilityOf(spec);
  const allowed = compatibleWith(spec.version);
  return problemsOf([
    tagSeries !== undefined &&
      tagSeries !== seriesOf(spec.version) && [
        ["image"],
        `its tag is of ${tagSeries}, but version is ${spec.version}`,
        "take the tag out, or make them agree",
      ],
    compatibility !== undefined &&
      !canOpen(spec.version, compatibility) && [
        ["featureCompatibilityVersion"],
        `MongoDB ${spec.version} cannot run with ${compatibility}`,
        `use ${allowed.join(" or ")}`,
      ],
  ]);
}

function checkResources({ resources: { requests = {}, limits = {} } = {} }: ReplicaSetSpec): Problem[] {
  return problemsOf([
    parseQuantity(limits.memory ?? "") < 384 * MEBIBYTE && [
      ["resources", "limits", "memory"],
      `${limits.memory} leaves no room beside mongod's smallest cache of 256Mi`,
      "use 384Mi or more",
    ],
    ...(["cpu", "memory", "ephemeral-storage"] as const).flatMap((name): Finding[] => [
      parseQuantity(requests[name] ?? "") > parseQuantity(limits[name] ?? "") && [
        ["resources", "requests", name],
        `it exceeds the limit of ${limits[name]}`,
        "lower it, or raise the limit",
      ],
    ]),
  ]);
}

function checkMetadata(spec: ReplicaSetSpec): Problem[] {
  const isOurs = (key: string): boolean =>
    Object.hasOwn(selectorLabels(""), key) || key.startsWith("mongodb-replica-set/");
  return (["labels", "annotations"] as const).flatMap((field) =>
    problemsOf(
      Object.keys(spec[field] ?? {}).map(
        (key) => isOurs(key) && [[field, key], "the component sets this key", "take it out"],
      ),
    ),
  );
}

function checkSecurity({ tls, keyfile, networkPolicy }: ReplicaSetSpec): Problem[] {
  const ownTls = typeof tls === "object" && tls.secretName !== undefined ? tls : {};
  const unused = "it does not apply to a Secret of your own";
  return problemsOf([
    "caGeneration" in ownTls && [["tls", "caGeneration"], unused, "take it out, and change the Secret"],
    "validityDays" in ownTls && [["tls", "validityDays"], unused, "take it out"],
    keyfile?.secretName !== undefined &&
      keyfile.generation !== undefined && [["keyfile", "generation"], unused, "take it out, and change the Secret"],
    ...(networkPolicy?.clients ?? []).flatMap(({ cidr, namespace, podLabels }, position): Finding[] => [
      cidr !== undefined &&
        (namespace ?? podLabels) !== undefined && [
          ["networkPolicy", "clients", position],
          "a client is a range or a set of pods",
          "list them as two clients",
        ],
    ]),
  ]);
}
