// Judges one member from what it and its peers said.
import type { Document } from "mongodb";
import type { Process } from "../plan/world";
import { shortName } from "../spec/names";
import { MEBIBYTE } from "../spec/quantity";
import { type SetConfig, memberAt, withPort } from "../spec/setConfig";
import { isRecord } from "../spec/values";
import { type Reading, STATE, type Status, type StatusRow } from "./reading";

export interface Survey {
  readonly name: string;
  readonly replicaSetId?: string;
  readonly config?: SetConfig;
  readonly primary?: string;
  /** We log in as a user, which a member does not have until it has joined. */
  readonly usesPassword?: boolean;
  readonly readings: ReadonlyMap<string, Reading>;
}

/** `progress` grows while a member that is not healthy gets nearer to it. */
export type Verdict = Pick<Process, "health" | "note" | "holds"> & { readonly progress?: number };

const CAUGHT_UP_SECONDS = 2;
/** An idle primary writes every 10 s, so a delayed member can seem that much further behind. */
const IDLE_WRITE_SECONDS = 10;
/** For this long after a start, peers may still use the member's old address. */
const FRESH_START_MS = 90_000;

export function rowOf(status: Status | undefined, host: string): StatusRow | undefined {
  return status?.members.find(({ name }) => withPort(name) === host);
}

export function setIdOf({ config }: Reading): string | undefined {
  return config?.settings?.replicaSetId?.toString();
}

export function judge(host: string, survey: Survey): Verdict {
  const reading = survey.readings.get(host) ?? {};
  const { hello, config } = reading;
  if (hello === undefined) return { health: "down", note: `does not answer (${reading.error})` };
  const setName = config?._id ?? hello.setName;
  if (setName === undefined && hello.isreplicaset !== true)
    return { health: "foreign", note: "was started without --replSet" };
  if (config?.configsvr) return { health: "foreign", note: "is a config server of a sharded cluster" };
  if (setName !== undefined && (setName !== survey.name || (config && setIdOf(reading) !== survey.replicaSetId))) {
    return {
      health: "foreign",
      note: `holds the data of another replica set, ${setName}${config ? ` (id ${setIdOf(reading)})` : ""}`,
    };
  }

  const member = survey.config && memberAt(survey.config, host);
  if (member === undefined) {
    if (setName === undefined) return { health: "blank", holds: heldByBlank(reading, survey) };
    if (reading.loginRefused) return { health: "down", note: `refuses the login (${reading.error})` };
    if (hello.arbiterOnly || reading.hasOplog === false) return { health: "outside", holds: "arbiter" };
    return { health: "outside", holds: reading.hasOplog ? "data" : "unknown" };
  }
  if (reading.status?.tooStale) return { health: "stale", note: "is too stale to catch up" };
  if (reading.status?.initialSyncStatus && !hello.secondary) return initialSync(reading.status.initialSyncStatus);
  if (!hello.ismaster && !hello.secondary && !hello.arbiterOnly) {
    return (
      unreachable(host, survey) ?? {
        health: "syncing",
        note: `is ${rowOf(reading.status, host)?.stateStr ?? "waiting for the config"}`,
      }
    );
  }
  if (reading.loginRefused) return { health: "down", note: `refuses the login (${reading.error})` };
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
}: NonNullable<Status["initialSyncStatus"]>): Verdict {
  const copiedIn = (tree: Document): number =>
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
  const row = rowOf(readings.get(primary)?.status, host);
  // With no message, the primary has not tried yet.
  if (row?.health !== 0 || !row.lastHeartbeatMessage || isFresh(readings.get(host)) || isFresh(readings.get(primary)))
    return undefined;
  return { health: "down", note: `cannot be reached by the primary (${row.lastHeartbeatMessage})` };
}

/** Just after a restart, peers still report their last heartbeat to the old process as good. */
function unheard(host: string, { readings, primary, config }: Survey): Verdict | undefined {
  const own = readings.get(host);
  for (const [peer, { status, statusAt = 0 }] of readings) {
    const isServing =
      rowOf(status, peer)?.state === STATE.secondary && config !== undefined && memberAt(config, peer) !== undefined;
    if (peer === host || status === undefined || (peer !== primary && !(isServing && isFresh(own)))) continue;
    const row = rowOf(status, host);
    // A removed member that does not know it yet is no witness.
    if (row === undefined && peer !== primary) continue;
    const heardAt = statusAt - (status.date.getTime() - (row?.lastHeartbeat?.getTime() ?? 0));
    if (row?.health !== 1 || heardAt < (own?.startedAt ?? 0)) {
      return {
        health: "syncing",
        note: `is not yet heard by ${shortName(peer)}${row?.lastHeartbeatMessage ? ` (${row.lastHeartbeatMessage})` : ""}`,
      };
    }
  }
  return undefined;
}

function lagging(host: string, delay: number, { readings, primary }: Survey): Verdict | undefined {
  if (primary === undefined) return undefined;
  const [own, primarys] = [readings.get(host), readings.get(primary)];
  const secondsOf = (status: Status | undefined, member: string): number => rowOf(status, member)?.optime?.ts.t ?? 0;
  const lag =
    secondsOf(primarys?.status, primary) - Math.max(secondsOf(own?.status, host), secondsOf(primarys?.status, host));
  if (lag > CAUGHT_UP_SECONDS + (delay > 0 ? delay + IDLE_WRITE_SECONDS : 0))
    return { health: "syncing", note: `is ${lag - delay} s behind`, progress: -lag };
  if (lag > 0 && delay === 0 && !own?.status?.syncSourceHost)
    return { health: "syncing", note: "has no sync source yet" };
  return own?.config?.version === primarys?.config?.version
    ? undefined
    : { health: "syncing", note: "has an older config" };
}
