// Is this spec valid? Whether the running set may become it is another question, in checkTransition.ts.
import { selectorLabels } from "../shared/names";
import { type Finding, type Problem, problemsOf } from "../shared/problem";
import { MEBIBYTE, parseQuantity } from "../shared/quantity";
import { canOpen, compatibleWith, seriesOf } from "../shared/versions";
import { checkLockout } from "./checkLockout";
import { checkMembership } from "./checkMembership";
import { checkNames, forNamedMembers } from "./checkNamedMembers";
import { checkEnv, checkNodeSelector, checkSidecars, checkUserId, checkVolumes } from "./checkPod";
import { featureCompatibilityOf, isProvisioned, memberSpecs, tagOf, tlsOf } from "./deployment";
import { OVERRIDES, declaredMembers, listedMembers, specFor } from "./groups";
import { type CoreSpec, coreSchema } from "./keys/core";
import type { StorageSpec } from "./keys/storage";
import { checkMongodOptions } from "./mongod/options";
import { type SpecRule, checkRules } from "./rules";
import type { Checked } from "./shape";

const SET_RULES: readonly SpecRule<CoreSpec>[] = [
  [["members", "externalMembers", "settings", "defaultWriteConcern"], checkMembers],
  [["members", "tls"], checkHorizons],
  [["storage"], checkStorage],
  [["members", "storage"], checkNodes],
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

/** A rule that reads a key which a named member may override is asked again for each such member. */
export const CORE_RULES: readonly SpecRule<CoreSpec>[] = [
  ...SET_RULES,
  ...SET_RULES.filter(([reads]) => !reads.includes("members") && OVERRIDES.some((key) => reads.includes(key))).map(
    forNamedMembers,
  ),
];

export function checkCore(input: unknown): Checked<CoreSpec> {
  return checkRules(coreSchema, CORE_RULES, input);
}

function checkMembers(spec: CoreSpec): Problem[] {
  const own = listedMembers(spec);
  // Two members of one name would also show as two members of one host.
  const naming = checkNames(spec);
  if (naming.length > 0) return naming;
  return checkMembership(declaredMembers(spec), spec, (index) => {
    const position = own[index]?.position;
    return position === undefined ? ["externalMembers", index - own.length] : ["members", position];
  });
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

function checkStorage({ storage }: CoreSpec): Problem[] {
  const { local, hostPath, storageClassName, directories, size } = storage;
  const kinds = [local, hostPath, storageClassName].filter((kind) => kind !== undefined).length;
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
    isProvisioned(storage) &&
      directories !== undefined && [
        ["storage", "directories"],
        "a provisioner makes its own directories",
        "take it out",
      ],
  ]);
}

function checkNodes(spec: CoreSpec): Problem[] {
  const needsNode = ({ local, directories }: StorageSpec): string | undefined =>
    local !== undefined ? "local storage" : directories?.createWith === "ssh" ? "createWith: ssh" : undefined;
  if (typeof spec.members === "number") {
    const reason = needsNode(spec.storage);
    const fix = "list the members, each as { node: NAME }";
    return problemsOf([reason !== undefined && [["members"], `${reason} needs each member's node`, fix]]);
  }
  return spec.members.flatMap((member, position) => {
    const { storage } = specFor(spec, member);
    const [keys, reason] = [["members", position, "node"], needsNode(storage)];
    return problemsOf([
      member.node === undefined && reason !== undefined && [keys, `${reason} needs each member's node`, "add it"],
      member.node !== undefined &&
        isProvisioned(storage) && [
          keys,
          "a provisioner chooses the node",
          "take it out and use affinity, or give storage.local",
        ],
    ]);
  });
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
    // The scratch pod cannot try this limit, because its data would count against it.
    parseQuantity(limits["ephemeral-storage"] ?? "") < 10 * MEBIBYTE && [
      ["resources", "limits", "ephemeral-storage"],
      `${limits["ephemeral-storage"]} is less than one file of mongod's log, so the kubelet would evict every member`,
      "use 100Mi or more",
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
