// One scratch write, timed, and the members that it waited for.
import { type Document, MongoWriteConcernError, ObjectId, type Timestamp } from "mongodb";
import { serverCode } from "../../clients/mongo/memberPool";
import { readDefaultWriteConcern } from "../../observe/fullSurvey";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { ANSWER_TIMEOUT_MS } from "../../observe/member";
import { readPositions } from "../../observe/peers";
import type { OpTimeReply } from "../../observe/replies";
import { shortName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { type Member, type SetConfig, type WriteConcern, tagValues } from "../../shared/setConfig";
import { duration } from "../../shared/units";

export interface WriteRequest {
  /** The set's default if absent. */
  readonly w?: WriteConcern["w"];
  readonly j?: boolean;
  readonly wtimeout: number;
  readonly database: string;
  readonly collection: string;
}

export interface MemberProgress {
  readonly member: string;
  readonly hasWrite: boolean;
  /** It lacks the write, and its acknowledgement would bring the concern nearer. */
  readonly holdsUp: boolean;
  /** Why it lacks the write, where that is known. */
  readonly reason?: string;
}

export interface WriteCheck {
  readonly primary: string;
  readonly writeConcern: WriteConcern;
  readonly acknowledged: boolean;
  readonly milliseconds: number;
  /** Why it was not acknowledged. */
  readonly error?: string;
  /** Just after the answer. Empty if the primary never made the write. */
  readonly members: readonly MemberProgress[];
}

interface WriteReply {
  readonly opTime?: OpTimeReply;
  readonly writeErrors?: readonly { readonly errmsg: string }[];
  readonly writeConcernError?: { readonly code: number; readonly errmsg: string };
}

const MAX_TIME_EXPIRED = 50;
const WRITE_CONCERN_TIMEOUT = 64;
/** `wtimeout` bounds only the wait for other members; this is for the primary's own part. */
const PRIMARY_ALLOWANCE_MS = 2000;

export async function checkWrite(set: LiveSet, request: WriteRequest): Promise<WriteCheck> {
  const { primary } = set;
  if (primary === undefined) throw new Refusal("no primary answers, so nothing can be written; run `replset doctor`");
  const { w, j } = request.w === undefined ? await readDefaultWriteConcern(set, primary) : { w: request.w };
  const journal = request.j ?? j;
  const writeConcern = { w, ...(journal !== undefined && { j: journal }), wtimeout: request.wtimeout };
  refuseUnknownMode(set.config, w);

  const { database, collection } = request;
  const _id = new ObjectId();
  const send = (command: Document, maxTimeMS: number): Promise<WriteReply> =>
    set.command(primary, { ...command, maxTimeMS }, { db: database, timeoutMs: maxTimeMS + ANSWER_TIMEOUT_MS });

  const started = performance.now();
  const insert = { insert: collection, documents: [{ _id }], writeConcern };
  const reply = await send(insert, request.wtimeout + PRIMARY_ALLOWANCE_MS).catch((error: unknown): WriteReply => {
    if (error instanceof MongoWriteConcernError) return error.result as WriteReply;
    if (serverCode(error) === MAX_TIME_EXPIRED) return { writeErrors: [{ errmsg: reasonOf(error) }] };
    throw new Refusal(`cannot write to ${database}.${collection}: ${reasonOf(error)}`, { cause: error });
  });
  const outcome = { primary, writeConcern, milliseconds: Math.round(performance.now() - started) };
  const refused = reply.writeErrors?.[0];
  if (refused !== undefined || reply.opTime === undefined) {
    const error = `the primary, ${shortName(primary)}, did not make the write: ${refused?.errmsg ?? "it gave no reason"}`;
    return { ...outcome, acknowledged: false, error, members: [] };
  }

  const failure = reply.writeConcernError;
  const timedOut = failure?.code === WRITE_CONCERN_TIMEOUT;
  const members = await readProgress(set, primary, reply.opTime.ts, writeConcern, timedOut);
  const cleanUp = { delete: collection, deletes: [{ q: { _id }, limit: 1 }], writeConcern: { w: 1 } };
  // The measurement stands even if the primary has gone since; what stays behind is one empty document.
  await send(cleanUp, PRIMARY_ALLOWANCE_MS).catch(() => undefined);
  const error = timedOut ? "wtimeout ran out" : failure?.errmsg;
  return { ...outcome, acknowledged: failure === undefined, error, members };
}

function refuseUnknownMode({ settings }: SetConfig, w: WriteConcern["w"]): void {
  const names = ["majority", ...Object.keys(settings.getLastErrorModes)];
  if (typeof w === "string" && !names.includes(w)) {
    throw new Refusal(`the set has no write concern named ${w}; give a number or one of: ${names.join(", ")}`);
  }
}

async function readProgress(
  set: LiveSet,
  primary: string,
  written: Timestamp,
  { w, j }: WriteConcern,
  timedOut: boolean,
): Promise<MemberProgress[]> {
  const { config } = set;
  const members = config.members.filter((member) => !member.arbiterOnly);
  const positions = await readPositions(set, primary);
  const needsJournal = j ?? (w === "majority" && config.writeConcernMajorityJournalDefault);
  const holders = members.filter(({ host }) =>
    positions.get(host)?.[needsJournal ? "durable" : "applied"]?.greaterThanOrEqual(written),
  );
  return members.map((member) => {
    const { host, secondaryDelaySecs } = member;
    if (holders.includes(member)) return { member: host, hasWrite: true, holdsUp: false };
    const state = positions.get(host)?.state;
    const silence = set.silence(host);
    const reason =
      silence !== undefined
        ? `no answer: ${silence}`
        : state !== "SECONDARY"
          ? state
          : secondaryDelaySecs > 0
            ? `delayed by ${duration(secondaryDelaySecs)}`
            : undefined;
    return { member: host, hasWrite: false, holdsUp: timedOut && wouldHelp(config, w, member, holders), reason };
  });
}

function wouldHelp(config: SetConfig, w: WriteConcern["w"], member: Member, holders: readonly Member[]): boolean {
  if (typeof w === "number") return true;
  if (w === "majority") return member.votes > 0;
  return Object.entries(config.settings.getLastErrorModes[w] ?? {}).some(([tag, needed]) => {
    const covered = tagValues(holders, tag);
    return covered.size < needed && Object.hasOwn(member.tags, tag) && !covered.has(member.tags[tag]);
  });
}
