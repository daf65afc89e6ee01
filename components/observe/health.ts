// Judges one member from what it and its peers said. The plan, `status` and `doctor` share these verdicts.
import type { Process } from "../plan/observed";
import { shortName } from "../shared/names";
import { MEBIBYTE } from "../shared/quantity";
import { isBackupMember, memberAt } from "../shared/setConfig";
import { isRecord } from "../shared/values";
import { type Reading, shutsUsOut } from "./member";
import { STATE, type StatusReply, viewOf } from "./replies";
import { type Survey, isOfAnotherSet, lastWriteOf, setIdOf } from "./survey";

/** `progress` grows while a member that is not healthy gets nearer to it. */
export type Verdict = Pick<Process, "health" | "note" | "holds" | "shutsUsOut"> & { readonly progress?: number };

const CAUGHT_UP_SECONDS = 2;
/** An idle primary writes every 10 s, so a delayed member can seem that much further behind. */
const IDLE_WRITE_SECONDS = 10;
/** For this long after a start, peers may still use the member's old address. */
const FRESH_START_MS = 90_000;

export function judge(host: string, survey: Survey): Verdict {
  const reading = survey.readings.get(host) ?? {};
  const { hello, config } = reading;
  const note = `${reading.loginRefused ? "refuses the login" : "does not answer"} (${reading.error})`;
  const failed: Verdict = { health: "down", note, ...(shutsUsOut(reading) && { shutsUsOut: true }) };
  if (hello === undefined) return failed;
  const setName = config?._id ?? hello.setName;
  if (setName === undefined && hello.isreplicaset !== true)
    return { health: "foreign", note: "was started without --replSet" };
  if (config?.configsvr && !survey.isConfigSet)
    return { health: "foreign", note: "is a config server of a sharded cluster" };
  if (isOfAnotherSet(reading, survey)) {
    return {
      health: "foreign",
      note: `holds the data of another replica set, ${setName}${config ? ` (id ${setIdOf(reading)})` : ""}`,
    };
  }

  const member = survey.config && memberAt(survey.config, host);
  if (member === undefined) {
    if (setName === undefined) return { health: "blank", holds: heldByBlank(reading, survey) };
    if (reading.loginRefused) return failed;
    if (hello.arbiterOnly || reading.hasOplog === false) return { health: "outside", holds: "arbiter" };
    return { health: "outside", holds: reading.hasOplog ? "data" : "unknown" };
  }
  if (reading.status?.tooStale) return { health: "stale", note: "is too stale to catch up" };
  if (reading.status?.initialSyncStatus && !hello.secondary) return initialSync(reading.status.initialSyncStatus);
  if (!hello.ismaster && !hello.secondary && !hello.arbiterOnly) {
    return (
      unreachable(host, survey) ?? {
        health: "syncing",
        note: `is ${viewOf(reading.status, host)?.stateStr ?? "waiting for the config"}`,
      }
    );
  }
  if (reading.loginRefused) return failed;
  if (host === survey.primary) return { health: "healthy" };
  return (
    unreachable(host, survey) ??
    unheard(host, survey) ??
    (member.arbiterOnly ? undefined : lagging(host, member.secondaryDelaySecs, survey)) ?? { health: "healthy" }
  );
}

function heldByBlank({ loginRefused, hasUserData, hasOplog }: Reading, { usesPassword }: Survey): Process["holds"] {
  if (loginRefused) return usesPassword ? "locked" : "unknown";
  if (hasUserData || hasOplog) return "data";
  return hasUserData === false && hasOplog === false ? undefined : "unknown";
}

function initialSync({
  approxTotalBytesCopied,
  approxTotalDataSize,
  appliedOps = 0,
  databases = {},
}: NonNullable<StatusReply["initialSyncStatus"]>): Verdict {
  const copiedIn = (tree: Readonly<Record<string, unknown>>): number =>
    Object.values(tree)
      .filter(isRecord)
      .reduce((sum, child) => sum + copiedIn(child), Number(tree.documentsCopied ?? 0));
  const megabytes = (bytes = 0): number => Math.round(bytes / MEBIBYTE);
  const documents = copiedIn(databases);
  const share = approxTotalDataSize
    ? `, ${megabytes(approxTotalBytesCopied)} of ${megabytes(approxTotalDataSize)} MB`
    : "";
  return {
    health: "syncing",
    note: `is in initial sync (${documents} documents${share}, ${appliedOps} later writes)`,
    progress: documents + appliedOps,
  };
}

const isFresh = ({ startedAt = 0 }: Reading = {}): boolean => Date.now() - startedAt < FRESH_START_MS;

function unreachable(host: string, { readings, primary = "" }: Survey): Verdict | undefined {
  const row = viewOf(readings.get(primary)?.status, host);
  // With no message, the primary has not tried yet.
  if (row?.health !== 0 || !row.lastHeartbeatMessage || isFresh(readings.get(host)) || isFresh(readings.get(primary)))
    return undefined;
  return { health: "down", note: `cannot be reached by the primary (${row.lastHeartbeatMessage})` };
}

/** Just after a restart, peers still report their last heartbeat to the old process as good. */
export function peersYetToHear(host: string, { readings, primary, config }: Survey): string[] {
  const own = readings.get(host);
  const isYetToHear = ([peer, { status, statusAt = 0 }]: [string, Reading]): boolean => {
    const member = config && memberAt(config, peer);
    const isServing =
      viewOf(status, peer)?.state === STATE.secondary && member !== undefined && !isBackupMember(member);
    if (peer === host || status === undefined || (peer !== primary && !(isServing && isFresh(own)))) return false;
    const row = viewOf(status, host);
    // A peer that has been removed, and does not know it yet, lists no such member. Its word does not count.
    if (row === undefined) return peer === primary;
    const heardAt = statusAt - (status.date.getTime() - (row.lastHeartbeat?.getTime() ?? 0));
    return row.health !== 1 || heardAt < (own?.startedAt ?? 0);
  };
  return [...readings].filter(isYetToHear).map(([peer]) => peer);
}

function unheard(host: string, survey: Survey): Verdict | undefined {
  const [peer] = peersYetToHear(host, survey);
  if (peer === undefined) return undefined;
  const message = viewOf(survey.readings.get(peer)?.status, host)?.lastHeartbeatMessage;
  return { health: "syncing", note: `is not yet heard by ${shortName(peer)}${message ? ` (${message})` : ""}` };
}

function lagging(host: string, delay: number, survey: Survey): Verdict | undefined {
  const { readings, primary } = survey;
  if (primary === undefined) return undefined;
  const [own, primarys] = [readings.get(host), readings.get(primary)];
  const lag = (lastWriteOf(survey, primary)?.t ?? 0) - (lastWriteOf(survey, host, primary)?.t ?? 0);
  if (lag > CAUGHT_UP_SECONDS + (delay > 0 ? delay + IDLE_WRITE_SECONDS : 0))
    return { health: "syncing", note: `is ${lag - delay} s behind`, progress: -lag };
  if (lag > 0 && delay === 0 && !own?.status?.syncSourceHost)
    return { health: "syncing", note: "has no sync source yet" };
  return own?.config?.version === primarys?.config?.version
    ? undefined
    : { health: "syncing", note: "has an older config" };
}
