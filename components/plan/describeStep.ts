import { shortName, shortNames } from "../spec/names";
import { type Member, type SetConfig, memberAt } from "../spec/setConfig";
import { canonicalJson, same } from "../spec/values";
import type { Step } from "./step";
import { type Goal, type Security, type World, hostsOf } from "./world";

const MEMBER_FIELDS = ["priority", "hidden", "secondaryDelaySecs", "tags", "horizons"] as const;

/** One line. The user's own text appears as JSON, so it cannot break the line. */
export function describeStep(step: Step, before: World, goal: Goal): string {
  switch (step.kind) {
    case "start":
    case "stop":
      return `${step.kind} ${shortNames(step.hosts)}`;
    case "found":
      return `found the set with ${shortNames(hostsOf(step.config))}`;
    case "force":
      return `force a config onto ${shortName(step.host)}, as its only voter`;
    case "reconfig":
      return configChanges(before.config ?? step.config, step.config).join("; ");
    case "stepDown":
      return `step down ${shortName(step.host)} for ${shortName(step.successor)}`;
    case "setConcerns":
      return [
        ...(before.concerns.write
          ? change("default write concern", before.concerns.write, step.concerns.write)
          : [`set the default write concern to ${canonicalJson(step.concerns.write)}`]),
        ...change("default read concern", before.concerns.read, step.concerns.read),
      ].join("; ");
    case "restart":
    case "repair":
      return `restart ${shortName(step.host)}`;
    case "move":
      return `move ${shortName(step.host)} to its new volume`;
    case "empty":
      return before.workload?.hosts.includes(step.host)
        ? `set the data of ${shortName(step.host)} aside`
        : `wait for you to restart ${shortName(step.host)} on an empty directory`;
    case "freeVolume":
      return `bind ${shortNames(step.hosts)} to its volume again`;
    case "growVolume":
      return `grow the volume of ${shortNames(step.hosts)} to ${goal.workload?.volumeSize}`;
    case "resizeOplog":
      return `set the oplog to ${canonicalJson({ minRetentionHours: 0, ...goal.workload?.oplog })} on ${shortNames(step.hosts) || "new members"}`;
    case "setFeatureCompatibility":
      return `feature compatibility version ${before.featureCompatibility?.[0] ?? "unknown"} -> ${step.version}`;
    case "stage":
      return (
        securityChanges(before.workload?.security ?? step.security, step.security).join("; ") ||
        "finish the change of keys or TLS"
      );
    case "issueCertificate":
      return "give the members a new certificate";
    case "reloadCertificate":
      return `reload the certificate on ${shortNames(step.hosts)}`;
  }
}

function change(subject: string, from: unknown, to: unknown): string[] {
  return same(from, to) ? [] : [`${subject} ${canonicalJson(from)} -> ${canonicalJson(to)}`];
}

function configChanges(from: SetConfig, to: SetConfig): string[] {
  const phrase = (members: readonly Member[], words: (names: string) => string): string[] =>
    members.length === 0 ? [] : [words(shortNames(members.map(({ host }) => host)))];
  const added = to.members.filter(({ host }) => !memberAt(from, host));
  const votesNow = (votes: number): Member[] =>
    to.members.filter((member) => member.votes === votes && memberAt(from, member.host)?.votes === 1 - votes);
  const settings = Object.keys(to.settings) as (keyof SetConfig["settings"])[];
  return [
    ...phrase(
      added.filter((member) => !member.arbiterOnly),
      (names) => `add ${names} without votes`,
    ),
    ...phrase(
      added.filter((member) => member.arbiterOnly),
      (names) => `add ${names} as an arbiter`,
    ),
    ...phrase(votesNow(1), (names) => `give ${names} its vote`),
    ...phrase(votesNow(0), (names) => `take the vote from ${names}`),
    ...phrase(
      from.members.filter(({ host }) => !memberAt(to, host)),
      (names) => `remove ${names}`,
    ),
    ...fieldChanges(from, to),
    ...settings.flatMap((key) => change(`settings.${key}`, from.settings[key], to.settings[key])),
    ...change(
      "writeConcernMajorityJournalDefault",
      from.writeConcernMajorityJournalDefault,
      to.writeConcernMajorityJournalDefault,
    ),
  ];
}

/** Members with the same changes share a phrase. A new member shows the fields in which it is not plain. */
function fieldChanges(from: SetConfig, to: SetConfig): string[] {
  const hostsByChange = new Map<string, string[]>();
  for (const member of to.members) {
    const old = memberAt(from, member.host);
    const changes = old
      ? MEMBER_FIELDS.flatMap((field) => change(field, old[field], member[field]))
      : [
          ...MEMBER_FIELDS.filter((field) => member[field] && !same(member[field], {})),
          ...(member.buildIndexes ? [] : (["buildIndexes"] as const)),
        ].map((field) => `${field} ${canonicalJson(member[field])}`);
    const text = changes.join(", ");
    if (text !== "") hostsByChange.set(text, [...(hostsByChange.get(text) ?? []), member.host]);
  }
  return [...hostsByChange].map(([text, hosts]) => `${shortNames(hosts)}: ${text}`);
}

function securityChanges(from: Security, to: Security): string[] {
  return [
    to.keys.length > from.keys.length && "accept both the old and the new key",
    to.keys.length < from.keys.length &&
      (to.keys[0] === from.keys[0] ? "accept the old key alone" : "accept the new key alone"),
    from.tlsMode !== to.tlsMode && `TLS ${from.tlsMode} -> ${to.tlsMode}`,
    to.issuers.length > 1 && !same(from.issuers, to.issuers) && "trust both the old and the new CA",
    to.issuers.length === 1 && from.issuers.length > 1 && "trust the new CA alone",
  ].filter((text) => text !== false);
}
