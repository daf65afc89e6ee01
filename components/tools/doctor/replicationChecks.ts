// Whether writes flow: acknowledgements, throttling and room in the oplog.
import { commitLagOf } from "../../observe/peers";
import { shortName, shortNames } from "../../shared/names";
import { type WriteConcern, canAcknowledge } from "../../shared/setConfig";
import { duration, size } from "../../shared/units";
import { type MemberStatus, isServing } from "../status/status";
import type { Examination } from "./examination";
import type { Limits, Suspicion } from "./finding";
import { isLagging, subject } from "./memberChecks";

/** A full oplog is cut by about a tenth at a time. Below this it has dropped nothing: its window is just its age. */
const OPLOG_FULL = 0.8;
/** The share of the window that a member may use up. The rest is for a burst of writes or a restart. */
const WINDOW_SHARE = 0.75;

export function writeConcerns({ status, survey }: Examination, limits: Limits): Suspicion | undefined {
  if (status.primary === undefined) return undefined;
  const { config, defaultWriteConcern } = survey;
  const obstacle = (member: MemberStatus): string | undefined => {
    if (!isServing(member)) return member.state;
    if (isLagging(member, limits)) return "lagging";
    return member.delaySeconds > 0 ? `delayed by ${duration(member.delaySeconds)}` : undefined;
  };
  const dataMembers = status.members.filter(({ state }) => state !== "ARBITER");
  const prompt = dataMembers.filter((member) => obstacle(member) === undefined).map(({ host }) => host);
  const concerns = new Set<WriteConcern["w"]>([
    defaultWriteConcern?.w ?? "majority",
    "majority",
    ...Object.keys(config.settings.getLastErrorModes),
  ]);
  const unmet = [...concerns].filter((w) => !canAcknowledge(config, w, ({ host }) => prompt.includes(host)));
  if (unmet.length === 0) return undefined;

  const isDefault = (w: WriteConcern["w"]): boolean => w === defaultWriteConcern?.w;
  const needs = (w: WriteConcern["w"]): string => {
    if (typeof w === "number") return `${w} members with data`;
    if (w === "majority")
      return `a majority of the voters${dataMembers.length < status.members.length ? ", and an arbiter cannot acknowledge" : ""}`;
    const tags = Object.entries(config.settings.getLastErrorModes[w] ?? {});
    return tags.map(([tag, count]) => `${count} different values of the tag ${tag}`).join(" and ");
  };
  return {
    severity: unmet.some(isDefault) ? "error" : "warning",
    summary: `Writes with ${unmet.map((w) => `w: ${w}`).join(" or ")} cannot be acknowledged now`,
    evidence: [
      ...unmet.map((w) => `w: ${w}${isDefault(w) ? ", the default," : ""} needs ${needs(w)}`),
      `only ${shortNames(prompt)} can acknowledge at once`,
      ...dataMembers.flatMap((member) => (obstacle(member) ? `${shortName(member.host)}: ${obstacle(member)}` : [])),
    ],
    fix: `Bring the missing members back, or add a member with data. \`replset write-check --w ${unmet[0]}\` tries such a write.`,
  };
}

export function flowControl({ status: { primary = "" }, survey, vitals }: Examination): Suspicion | undefined {
  const control = vitals[primary]?.flowControl;
  if (!control?.enabled || !control.isLagged) return undefined;
  return {
    severity: "warning",
    summary: "Flow control is slowing down writes",
    evidence: [
      `the majority commit point is ${duration(commitLagOf(survey, primary))} behind the primary`,
      `${shortName(primary)} admits ${control.targetRateLimit} write locks a second`,
    ],
    fix: "It ends when a majority has caught up. Repair the voters that lag or are down, or write more slowly.",
  };
}

export function oplogWindow(
  { status: { oplog, members }, vitals }: Examination,
  limits: Limits,
): Suspicion | undefined {
  if (oplog === undefined || oplog.usedBytes < OPLOG_FULL * oplog.maxBytes) return undefined;
  const retention = 3600 * (vitals[oplog.member]?.oplogTruncation?.oplogMinRetentionHours ?? 0);
  const window = Math.max(oplog.windowSeconds, retention);
  const behind = (member: MemberStatus): number =>
    member.delaySeconds + (isLagging(member, limits) ? (member.lagSeconds ?? 0) : 0);
  const atRisk = members.filter((member) => behind(member) > WINDOW_SHARE * window);
  if (atRisk.length === 0) return undefined;
  const hours = Math.ceil((2 * Math.max(...atRisk.map(behind))) / 3600);
  const cause = (member: MemberStatus): string =>
    member.delaySeconds === 0 ? "lag" : behind(member) > member.delaySeconds ? "delay and lag" : "delay";
  return {
    severity: "warning",
    summary: `${subject(atRisk, "is", "are")} close to falling off the oplog`,
    evidence: [
      `the oplog of ${shortName(oplog.member)} is full at ${size(oplog.maxBytes)} and holds ${duration(window)} of writes`,
      ...atRisk.map((member) => `${shortName(member.host)} needs ${duration(behind(member))} for its ${cause(member)}`),
    ],
    fix: `Set oplog.minRetentionHours to ${hours} or raise oplog.sizeMB in the stack; elsewhere, run replSetResizeOplog on each member.`,
  };
}

/** An index build waits for every voter that bears data, and MongoDB refuses to start one that could never end. */
export function indexBuilds({ survey: { config } }: Examination): Suspicion {
  return {
    severity: "warning",
    summary: "A member that builds no indexes votes, so every createIndex fails",
    evidence: config.members
      .filter(({ votes, buildIndexes }) => votes > 0 && !buildIndexes)
      .map(({ host }) => `${shortName(host)}: buildIndexes is false, and votes is 1`),
    fix: "Give it votes: 0. Until then, pass a commitQuorum to createIndex that the other members can meet.",
  };
}
