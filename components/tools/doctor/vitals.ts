// What doctor asks of each member beyond the survey.
import type { FullSurvey } from "../../observe/fullSurvey";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { BRIEF_SERVER_STATUS, LOCK_WAIT } from "../../observe/member";
import type { ServerStatusReply } from "../../observe/replies";
import { shortNames } from "../../shared/names";
import type { Examination, FeatureCompatibility, Gap, Vitals } from "./examination";
import type { Check } from "./finding";

export async function readVitals(
  set: LiveSet,
  survey: FullSurvey,
): Promise<Pick<Examination, "vitals" | "featureCompatibility" | "gaps">> {
  const failures = new Map<string, { checks: readonly Check[]; hosts: string[] }>();
  const noting = (host: string, question: string, checks: readonly Check[]) => (error: unknown) => {
    const key = `${question} failed: ${set.silence(host) ?? reasonOf(error)}`;
    failures.set(key, { checks, hosts: [...(failures.get(key)?.hosts ?? []), host] });
    return undefined;
  };
  const ask = <Reply>(host: string, command: object, checks: readonly Check[]): Promise<Reply | undefined> =>
    set.command<Reply>(host, command).catch(noting(host, Object.keys(command)[0] ?? "", checks));

  const vitalsOf = async (host: string): Promise<Vitals> => {
    const clockOffsetMs = await set.clockOffsetMs(host).catch(noting(host, "isMaster", ["clock-skew"]));
    // An arbiter refuses the rest, and so does a member that is not ready, which has a finding of its own.
    if (set.readableAddress(host) === undefined) return { clockOffsetMs };
    const checks: Check[] = host === set.primary ? ["certificate", "flow-control"] : ["certificate"];
    // Where the survey got no answer, asking again tells why.
    const { flowControl, oplogTruncation, security } =
      survey.readings.get(host)?.server ?? (await ask<ServerStatusReply>(host, BRIEF_SERVER_STATUS, checks)) ?? {};
    const stats = await ask<{ fsUsedSize?: number; fsTotalSize?: number }>(host, { dbStats: 1, ...LOCK_WAIT }, [
      "disk",
    ]);
    const disk = stats?.fsTotalSize ? { usedBytes: stats.fsUsedSize ?? 0, totalBytes: stats.fsTotalSize } : undefined;
    return { clockOffsetMs, flowControl, oplogTruncation, security, disk };
  };

  const answering = set.hosts.filter((host) => set.silence(host) === undefined);
  const vitals = Object.fromEntries(
    await Promise.all(answering.map(async (host) => [host, await vitalsOf(host)] as const)),
  );
  const { leader } = survey;
  const parameters =
    leader === undefined
      ? undefined
      : await ask<{ featureCompatibilityVersion?: FeatureCompatibility }>(
          leader,
          { getParameter: 1, featureCompatibilityVersion: 1 },
          ["feature-compatibility"],
        );
  const gaps = [...failures].map(([reason, { checks, hosts }]) => ({
    checks,
    reason: `${shortNames(hosts)}: ${reason}`,
  }));
  return {
    vitals,
    featureCompatibility: parameters?.featureCompatibilityVersion,
    gaps: [...gaps, ...surveyGaps(survey)],
  };
}

function surveyGaps({ leader, oplog, defaultWriteConcern, readings }: FullSurvey): Gap[] {
  if (leader === undefined) return [];
  const lacksConcern = defaultWriteConcern === undefined && !readings.get(leader)?.isShard;
  const gap = (check: Check, subject: string): Gap => ({
    checks: [check],
    reason: `${shortNames([leader])}: ${subject} could not be read; the clusterMonitor role allows it`,
  });
  return [
    ...(oplog === undefined ? [gap("oplog-window", "its oplog")] : []),
    ...(lacksConcern ? [gap("write-concern", "the default write concern")] : []),
  ];
}
