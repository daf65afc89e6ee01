// Carries a repeatable piece of work through an election.
import { setTimeout as sleep } from "node:timers/promises";
import { BSON, MongoInvalidArgumentError } from "mongodb";
import { Refusal, messageOf } from "../../shared/problem";
import { withPort } from "../../shared/setConfig";
import { type MemberPool, isLoginRefused, serverCode } from "./memberPool";

/** No member could take the work. It says nothing about what the set holds. */
export class Unreachable extends Refusal {
  constructor(
    message: string,
    /** Some member answered, so an election may be under way. */
    readonly answering: boolean,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export interface RetryTimeouts {
  /** While some member answers. */
  readonly electionMs: number;
  /** While none does. */
  readonly silenceMs: number;
}

export const TO_WRITE: RetryTimeouts = { electionMs: 60_000, silenceMs: 10_000 };
export const TO_READ: RetryTimeouts = { electionMs: 15_000, silenceMs: 0 };

const PAUSE_MS = 500;
export const UNAUTHORIZED = 13;
export const NAMESPACE_NOT_FOUND = 26;
export const WRITE_CONCERN_FAILED = 64;
export const NOT_ON_A_VIEW = 166;
/** Timeouts, shutdowns, step-downs, a member in the wrong state, and a clash with another change. */
const RETRYABLE_CODES = new Set([6, 7, 50, 64, 89, 91, 117, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436]);

/** Whether the same request may succeed later or on another member. */
export function isRetryable(error: unknown): boolean {
  const code = serverCode(error);
  if (code !== undefined) return RETRYABLE_CODES.has(code);
  if (error instanceof Refusal) return error instanceof Unreachable;
  return ![BSON.BSONError, MongoInvalidArgumentError, TypeError].some((mistake) => error instanceof mistake);
}

export async function retrying<Result>(timeouts: RetryTimeouts, attempt: () => Promise<Result>): Promise<Result> {
  const started = Date.now();
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!isRetryable(error)) throw error;
      const silent = error instanceof Unreachable && !error.answering;
      if (Date.now() - started >= (silent ? timeouts.silenceMs : timeouts.electionMs)) throw finalError(error);
      await sleep(PAUSE_MS);
    }
  }
}

function finalError(error: unknown): unknown {
  if (serverCode(error) === WRITE_CONCERN_FAILED) {
    return new Refusal("the change has not reached a majority of members; bring them back, then run pulumi up again", {
      cause: error,
    });
  }
  return error instanceof Unreachable || serverCode(error) !== undefined
    ? error
    : new Unreachable(messageOf(error), false, { cause: error });
}

/** Runs `work` on whichever member is primary, again if that changes under it. */
export function onPrimary<Result>(
  pool: MemberPool,
  hosts: readonly string[],
  timeouts: RetryTimeouts,
  work: (primary: string) => Promise<Result>,
): Promise<Result> {
  return retrying(timeouts, async () => {
    const primary = await pool.primary(hosts).catch(async (error: unknown) => {
      throw await whyNoMember(pool, hosts, messageOf(error), error);
    });
    return work(primary);
  });
}

/** Tells a wrong login, which no wait mends, from a set that is electing or away. */
export async function whyNoMember(
  pool: MemberPool,
  hosts: readonly string[],
  message: string,
  cause: unknown,
): Promise<Refusal> {
  const replies = await Promise.allSettled(hosts.map((host) => pool.hello(withPort(host))));
  const answering = replies.some((reply) => reply.status === "fulfilled" && reply.value.arbiterOnly !== true);
  const refused = replies.some((reply) => reply.status === "rejected" && isLoginRefused(reply.reason));
  return refused && !answering
    ? new Refusal("the set refused the login; check `connection`", { cause })
    : new Unreachable(message, answering, { cause });
}
