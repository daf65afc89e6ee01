// Whether each member is up, in its proper state and current.
import { appliedBy } from "../../observe/fullSurvey";
import { describeInitialSync } from "../../observe/initialSync";
import { LOGIN_REFUSED } from "../../observe/liveSet";
import { secondsSinceHeard } from "../../observe/peers";
import { shortName, shortNames } from "../../shared/names";
import { counted } from "../../shared/problem";
import { majorityOf, votersOf } from "../../shared/setConfig";
import { duration } from "../../shared/units";
import { type MemberStatus, isServing } from "../status/status";
import type { Examination } from "./examination";
import type { Limits, Suspicion } from "./finding";

/** As in "mongo-1 is" and "3 members are". */
export function subject(members: readonly { readonly host: string }[], one: string, many: string): string {
  const [first, second] = members;
  return first !== undefined && second === undefined
    ? `${shortName(first.host)} ${one}`
    : `${members.length} members ${many}`;
}

export function noPrimary({ status, survey: { config } }: Examination): Suspicion | undefined {
  if (status.primary !== undefined) return undefined;
  const voters = status.members.filter(({ votes }) => votes > 0);
  const up = voters.filter(({ state }) => state !== "DOWN" && state !== "NO CONFIG");
  const missing = voters.filter((voter) => !up.includes(voter)).map(({ host }) => host);
  const electable = up.filter(({ state, priority }) => state === "SECONDARY" && priority > 0);
  const evidence = [
    `${up.length} of ${counted(votersOf(config).length, "voter")} can vote, and an election needs ${majorityOf(config)}`,
    ...(up.length > 0 && electable.length === 0 ? ["no member that is up can be elected"] : []),
  ];
  const fix = status.members.every(({ state }) => state === "DOWN" || state === "NO CONFIG")
    ? "Deal with the findings below. If the set has not been initiated yet, `pulumi up` then initiates it."
    : up.length < majorityOf(config)
      ? `Bring back ${majorityOf(config) - up.length} of: ${shortNames(missing)}. If they are gone for good, take them out of the stack; \`pulumi up\` then offers a forced reconfig and says what it may lose.`
      : electable.length === 0
        ? "Bring back a member whose priority is above 0."
        : "An election takes some seconds, so run this again. If it lasts, look for members that cannot reach each other, or that were frozen with replSetFreeze.";
  return { severity: "error", summary: "There is no primary, so writes fail", evidence, fix };
}

export function membersDown({ status, survey, stack }: Examination): Suspicion {
  const down = status.members.filter(({ state }) => state === "DOWN");
  const lastHeard = (host: string): string => {
    const seconds = secondsSinceHeard(survey, host);
    return seconds === undefined ? "" : `; last heard from ${duration(seconds)} ago`;
  };
  return {
    severity: "error",
    summary: subject(down, "is down", "are down"),
    evidence: down.map(({ host, silence }) => `${shortName(host)}: ${silence}${lastHeard(host)}`),
    fix: `Read its log and start it again.${stack ? " If its node or machine is gone for good, give the member another in the stack and run `pulumi up`." : ""}`,
  };
}

export function membersNotReady({ status }: Examination): Suspicion {
  const waiting = status.members.filter((member) => !isServing(member) && member.state !== "DOWN" && !member.tooStale);
  const describe = ({ host, state, initialSync, message }: MemberStatus): string => {
    const detail = initialSync
      ? describeInitialSync(initialSync)
      : state === "NO CONFIG"
        ? "it runs, but holds no configuration that names it"
        : message;
    return `${shortName(host)}: ${state}${detail ? ` (${detail})` : ""}`;
  };
  return {
    severity: "warning",
    summary: subject(waiting, "is up but serves nothing", "are up but serve nothing"),
    evidence: waiting.map(describe),
    fix: "An initial sync, a recovery and a rollback end on their own: follow them with `replset status --watch`. If nothing moves, read the member's log.",
  };
}

export function membersTooStale({ status, survey }: Examination): Suspicion {
  const stale = status.members.filter(({ tooStale }) => tooStale);
  const describe = ({ host }: MemberStatus): string => {
    const gap = (survey.oplog?.firstSecond ?? 0) - (appliedBy(survey, host)?.t ?? Infinity);
    const source = shortName(survey.oplog?.member ?? "");
    return gap >= 0
      ? `${shortName(host)}: its last write is ${duration(Math.max(1, gap))} older than the oldest in the oplog of ${source}`
      : `${shortName(host)}: the writes that it needs next have left the oplogs of the others`;
  };
  return {
    severity: "error",
    summary: subject(stale, "is too stale to catch up", "are too stale to catch up"),
    evidence: stale.map(describe),
    fix: `Sync it afresh: \`replset resync ${shortName(stale[0]?.host ?? "")} --stack NAME\` on Kubernetes; elsewhere, restart it with an empty data directory. Then enlarge the oplog.`,
  };
}

export function isLagging({ state, lagSeconds = 0 }: MemberStatus, { maxLagSeconds }: Limits): boolean {
  return state === "SECONDARY" && lagSeconds > maxLagSeconds;
}

export function membersLagging({ status }: Examination, limits: Limits): Suspicion {
  // The backup member lags during each backup. Other checks tell when backups stop, or when it nears the oplog's end.
  const lagging = status.members.filter((member) => isLagging(member, limits) && !member.isBackupMember);
  const describe = ({ host, lagSeconds = 0, delaySeconds, syncSource }: MemberStatus): string =>
    `${shortName(host)}: ${duration(lagSeconds)} behind${delaySeconds > 0 ? ` its delay of ${duration(delaySeconds)}` : ""}, ` +
    (syncSource === undefined ? "with no sync source" : `syncing from ${shortName(syncSource)}`);
  return {
    severity: "warning",
    summary: `${subject(lagging, "lags", "lag")} by more than ${duration(limits.maxLagSeconds)}`,
    evidence: lagging.map(describe),
    fix: `Look for what blocks it with \`replset ops --all --member ${shortName(lagging[0]?.host ?? "")}\`, and for a forgotten fsyncLock; then at its disk, CPU and network.`,
  };
}

/** A healthy delayed member learns of a new user or password only when its delay has passed. */
export function awaitsLogin({ state, silence, delaySeconds }: MemberStatus): boolean {
  return state === "SECONDARY" && silence === LOGIN_REFUSED && delaySeconds > 0;
}

export function membersUnheard({ status }: Examination): Suspicion {
  const unheard = status.members.filter(
    (member) => member.silence !== undefined && isServing(member) && !awaitsLogin(member),
  );
  return {
    severity: "warning",
    summary: `${subject(unheard, "is", "are")} up for the others, but could not be examined from here`,
    evidence: unheard.map(({ host, silence }) => `${shortName(host)}: ${silence}`),
    fix: "If it has only just stopped, run this again. Otherwise run this where the members' names resolve, or use --stack, which reaches pods by port-forward.",
  };
}
