// Is this spec valid? Whether the running set may become it is another question, in checkTransition.ts.
import { selectorLabels } from "../shared/names";
import { type Finding, type Problem, problemsOf } from "../shared/problem";
import { MEBIBYTE, parseQuantity } from "../shared/quantity";
import { canOpen, compatibleWith, seriesOf } from "../shared/versions";
import { checkLockout } from "./checkLockout";
import { checkMembership } from "./checkMembership";
import { checkEnv, checkNodeSelector, checkSidecars, checkUserId, checkVolumes } from "./checkPod";
import { declaredMembers, featureCompatibilityOf, isProvisioned, memberSpecs, tagOf, tlsOf } from "./deployment";
import { type CoreSpec, coreSchema } from "./keys/core";
import { checkMongodOptions } from "./mongod/options";
import { type SpecRule, checkRules } from "./rules";
import type { Checked } from "./shape";

export const CORE_RULES: readonly SpecRule<CoreSpec>[] = [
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
  [["mongod", "version", "image", "uncheckedMongodOptions", "tls", "members", "externalMembers"], checkLockout],
];

export function checkCore(input: unknown): Checked<CoreSpec> {
  return checkRules(coreSchema, CORE_RULES, input);
}

function checkMembers(spec: CoreSpec): Problem[] {
  const own = memberSpecs(spec).length;
  return checkMembership(declaredMembers(spec), spec, (position) =>
    position < own ? ["members", position] : ["externalMembers", position - own],
  );
}

function checkHorizons(spec: CoreSpec): Problem[] {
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

function checkStorage(spec: CoreSpec): Problem[] {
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

function checkOplog({ oplog, storage }: CoreSpec): Problem[] {
  const isTooBig = (oplog?.sizeMB ?? -1) * MEBIBYTE >= parseQuantity(storage.size);
  return problemsOf([
    isTooBig && [
      ["oplog", "sizeMB"],
      `the oplog would fill the volume of ${storage.size}`,
      "lower it, or raise storage.size",
    ],
  ]);
}

function checkVersions(spec: CoreSpec): Problem[] {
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

function checkResources({ resources: { requests = {}, limits = {} } = {} }: CoreSpec): Problem[] {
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

function checkMetadata(spec: CoreSpec): Problem[] {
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

function checkSecurity({ tls, keyfile, networkPolicy }: CoreSpec): Problem[] {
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
