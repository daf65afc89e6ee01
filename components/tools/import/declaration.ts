// From findings to the text of a stack file.
import { checkAccess } from "../../features/access/check";
import { type AccessSpec, accessFields } from "../../features/access/schema";
import { checkCore } from "../../schema/checkCore";
import { checkMembership } from "../../schema/checkMembership";
import { memberSpecs } from "../../schema/deployment";
import { type MemberSpec, coreFields } from "../../schema/keys/core";
import { object } from "../../schema/keys/fields";
import type { DeclaredMember } from "../../schema/membership";
import { checkShape } from "../../schema/shape";
import { podOfHost } from "../../shared/names";
import { type Problem, Refusal, describeProblem, describeProblems, keyPath } from "../../shared/problem";
import { isRecord } from "../../shared/values";
import { SERIES, VERSION_PATTERN, seriesOf } from "../../shared/versions";
import type { Findings } from "./findings";
import { clientCertificateNotes, x509Obstacles } from "./joinNeeds";
import { mongodFields, setNameIn } from "./mongodFields";
import { placeholderIn } from "./placeholders";
import { type Remark, stackYaml } from "./stackYaml";

export interface Declaration {
  readonly yaml: string;
  readonly notes: readonly string[];
  /** For a join: they put the old set's key, and a certificate from its CA, where the stack reads them. */
  readonly commands?: readonly string[];
  /** For a join: what the old set must change first. */
  readonly obstacles?: readonly string[];
}

/** For required keys that the input cannot tell. Each is marked in the output. */
const EXAMPLES = { name: "mongo", namespace: "mongodb", version: "8.0.23", oldVersion: "4.4.29", members: 3 };
const EXAMPLE_STORAGE = { size: "10Gi", storageClassName: "standard" };
const IS_EXAMPLE = "an example: set it";
const NEW_CA = "TLS is on with a new CA; name a Secret of your own in tls.secretName instead";
const NEW_SET =
  "this stack makes a new, empty set, which needs a name or a namespace that the old set does not have; " +
  "to move the data, use --uri with --join";

/** The arguments of a ReplicaSetConfig, which adopts the set where it runs. */
export function declareStandalone({ set, options = [], notes }: Findings): Declaration {
  if (set === undefined) throw new Refusal("the input names no hosts; with --standalone, import rs.conf()");
  const { name, notes: nameNotes } = knownName([set.name, setNameIn(options)]);
  const spec = { replicaSetName: name ?? EXAMPLES.name, members: set.members, ...set.fields };
  const examples = [
    ...(name === undefined ? [["replicaSetName"]] : []),
    ...set.members.flatMap(({ host }, i) => (set.exampleHosts.includes(host) ? [["members", i]] : [])),
  ];
  return {
    yaml: stackYaml(
      "replicaSetConfig",
      spec,
      examples.map((keys) => ({ keys, text: IS_EXAMPLE })),
    ),
    notes: [
      ...nameNotes,
      ...notes,
      ...reservedKeyNotes(spec),
      ...refusalNotes(checkMembership(set.members, set.fields)),
    ],
  };
}

/** The stack key of a MongoReplicaSet that is configured like the set. The keys of a `join` win over the findings. */
export function declareReplicaSet(findings: Findings, join?: Partial<AccessSpec>): Declaration {
  const { set, deployment, options = [], featureCompatibilityVersion } = findings;
  const { name: ownName, members: ownMembers, storage, ...keys } = { ...deployment?.spec, ...join };
  const { name: setName, notes: nameNotes } = knownName([set?.name, setNameIn(options), deployment?.setName]);
  const givenName = ownName ?? setName;
  const name = kubernetesName(givenName ?? EXAMPLES.name);
  const members = set?.members ?? [];
  const givenMembers = join?.members ?? (set && withoutHosts(members)) ?? ownMembers;
  const namespace = keys.namespace ?? namespaceOf(members);
  const givenVersion = new RegExp(VERSION_PATTERN).test(findings.version ?? "") ? findings.version : undefined;
  const version = givenVersion ?? (set?.hasOldFieldNames ? EXAMPLES.oldVersion : EXAMPLES.version);
  const mongod = mongodFields(options, version);
  const isHeldBack = givenVersion !== undefined && featureCompatibilityVersion !== seriesOf(version);
  const hasHorizons = members.some(({ horizons }) => horizons !== undefined);
  const tls = keys.tls ?? mongod.fields.tls ?? (hasHorizons || undefined);

  const spec = {
    name,
    ...(setName !== undefined && setName !== name && { replicaSetName: setName }),
    namespace: namespace ?? EXAMPLES.namespace,
    version,
    ...(isHeldBack && { featureCompatibilityVersion }),
    members: (deployment ?? join) ? named(givenMembers ?? EXAMPLES.members) : (givenMembers ?? EXAMPLES.members),
    ...set?.fields,
    storage: { ...(storage ?? EXAMPLE_STORAGE), size: storage?.size ?? exampleSize(mongod.fields.oplog?.sizeMB) },
    ...keys,
    ...mongod.fields,
    ...(tls !== undefined && { tls }),
  };
  const { problems: malformed } = checkShape(object({ ...coreFields, ...accessFields }), spec);
  if (malformed.length > 0) throw new Refusal(describeProblems("the imported set", malformed));

  const unknown = Object.entries({ name: givenName, namespace, version: givenVersion, members: givenMembers });
  const examples = [
    ...unknown.flatMap(([key, value]) => (value === undefined ? [[key]] : [])),
    ...(storage?.size === undefined ? [["storage", "size"]] : []),
    ...(storage === undefined ? [["storage", "storageClassName"]] : []),
  ];
  const remarks: Remark[] = [
    ...examples.map((keys) => ({ keys, text: IS_EXAMPLE })),
    ...(join ? [] : members).flatMap(({ host }, position) =>
      set?.exampleHosts.includes(host) ? [] : { keys: ["members", position], text: host },
    ),
  ];
  // Until the members have joined, a preview cannot read the collections.
  const { collections, notes: collectionNotes = [] } = (join ? undefined : findings.catalog) ?? {};
  return {
    yaml: stackYaml("mongodb-replica-set:replicaSet", { ...spec, collections }, remarks),
    notes: [
      ...(examples.length > 0
        ? [`these are only examples, so set them yourself: ${examples.map((keys) => keyPath(...keys)).join(", ")}`]
        : []),
      ...(findings.version === givenVersion
        ? []
        : [`the set runs MongoDB ${findings.version}; the supported series are ${SERIES.join(", ")}`]),
      ...nameNotes,
      ...findings.notes,
      ...mongod.notes,
      ...collectionNotes,
      ...(tls === undefined || join ? [] : [NEW_CA]),
      ...clientCertificateNotes(options),
      ...x509Obstacles(options),
      ...(deployment ? [NEW_SET] : []),
      ...newPasswordNotes(keys.users),
      ...reservedKeyNotes(spec),
      ...refusalNotes([...checkCore({ ...spec, users: undefined, roles: undefined }).problems, ...checkAccess(spec)]),
    ],
  };
}

function newPasswordNotes(users: AccessSpec["users"] = {}): string[] {
  return Object.entries(users).flatMap(([name, { passwordSecret }]) =>
    passwordSecret
      ? []
      : `${keyPath("users", name)} gets a new password, which in a join locks its apps out; ` +
        `keep the old one with \`pulumi config set --secret --path\` under ${keyPath("passwords", name)}`,
  );
}

/** A member with a name can later be moved, resized or replaced on its own. */
function named(members: number | readonly MemberSpec[]): MemberSpec[] {
  const letters = (position: number): string =>
    (position < 26 ? "" : "a") + String.fromCharCode("a".charCodeAt(0) + (position % 26));
  return (typeof members === "number" ? memberSpecs({ members }) : members).map((member, position) => ({
    name: letters(position),
    ...member,
  }));
}

/** The first name that is written out, with a note for each that is only a variable. */
function knownName(candidates: readonly (string | undefined)[]): { name?: string; notes: string[] } {
  const names = [...new Set(candidates)].filter((name) => name !== undefined);
  return {
    name: names.find((name) => placeholderIn(name) === undefined),
    notes: names.flatMap((name) => {
      const kind = placeholderIn(name);
      return kind === undefined ? [] : `the set's name ${JSON.stringify(name)} holds ${kind}, whose value is not known`;
    }),
  };
}

export function kubernetesName(name: string): string {
  const label = name
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, "-")
    .replace(/^(?![a-z])-*/, "rs-");
  return label.slice(0, 52).replace(/-+$/, "");
}

function namespaceOf(members: readonly DeclaredMember[]): string | undefined {
  const [namespace, ...others] = new Set(members.map(({ host }) => podOfHost(host.toLowerCase())?.namespace));
  return others.length === 0 ? namespace : undefined;
}

function withoutHosts(members: readonly DeclaredMember[]): number | object[] {
  const fields = members.map(({ host: _host, ...rest }) => rest);
  return fields.every((member) => Object.keys(member).length === 0) ? fields.length : fields;
}

/** An oplog must not fill its volume. */
function exampleSize(oplogMegabytes = 0): string {
  return `${Math.max(parseInt(EXAMPLE_STORAGE.size), Math.ceil((2 * oplogMegabytes) / 1024))}Gi`;
}

function reservedKeyNotes(value: unknown, keys: readonly (string | number)[] = []): string[] {
  if (Array.isArray(value)) return value.flatMap((item, i) => reservedKeyNotes(item, [...keys, i]));
  if (!isRecord(value)) return [];
  if ("<<" in value)
    return [`${keyPath(...keys)}: Pulumi takes the key << for a YAML merge, even in quotes; rename it`];
  if (Object.keys(value).length === 1 && typeof value.secure === "string") {
    return [`${keyPath(...keys)}: Pulumi takes a lone key named secure for an encrypted value; add a second key`];
  }
  return Object.entries(value).flatMap(([key, child]) => reservedKeyNotes(child, [...keys, key]));
}

function refusalNotes(problems: readonly Problem[]): string[] {
  return problems.map((problem) => `a preview will refuse ${describeProblem(problem)}`);
}
