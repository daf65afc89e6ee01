import { serverCode } from "../../clients/mongo/memberPool";
import { readListing } from "../../features/collections/live/catalog";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { ANSWER_TIMEOUT_MS } from "../../observe/member";
import type { Advice } from "../advice/advise";
import { adviseOn } from "./advice";
import { type ExplainReply, MAX_TIME_EXPIRED, type QueryPlan, readPlan } from "./plan";
import type { Query } from "./query";

export interface ExplainOptions {
  readonly database: string;
  /** Without it the query is only planned, and nothing is counted. */
  readonly run: boolean;
  readonly maxSeconds: number;
}

export type Explanation = { readonly member: string } & (
  (QueryPlan & { readonly advice?: Advice }) | { readonly error: string }
);

export async function explainOn(
  set: LiveSet,
  member: string,
  query: Query,
  { database, run, maxSeconds }: ExplainOptions,
): Promise<Explanation> {
  const { command, collection } = query;
  const maxTimeMS = Math.ceil(maxSeconds * 1000);
  const explain = (verbosity: string): Promise<ExplainReply> =>
    set.command(
      member,
      { explain: command, verbosity, maxTimeMS },
      { db: database, timeoutMs: maxTimeMS + ANSWER_TIMEOUT_MS },
    );
  try {
    let reply = await explain(run ? "executionStats" : "queryPlanner");
    // Once they have run a query, 4.4 and 5.0 leave out its hash and deny any index filter. Planning alone tells.
    if (run && reply.queryPlanner !== undefined && reply.queryPlanner.queryHash === undefined) {
      const { indexFilterSet } = (await explain("queryPlanner")).queryPlanner ?? {};
      reply = { ...reply, queryPlanner: { ...reply.queryPlanner, indexFilterSet } };
    }
    const plan = readPlan(reply, command.has("hint"));
    const address = set.readableAddress(member) ?? member;
    const listing = () => readListing(set.pool, address, `${database}.${collection}`).catch(() => undefined);
    return { member, ...plan, advice: await adviseOn(query, plan, listing) };
  } catch (error) {
    if (serverCode(error) === MAX_TIME_EXPIRED) {
      return { member, error: `the query was stopped after ${maxSeconds} s; raise --max-time, or use --plan-only` };
    }
    // A query that can be planned has failed on a document, which the server's message may quote.
    if (run && serverCode(error) !== undefined && (await explain("queryPlanner").catch(() => undefined))) {
      return { member, error: `the query failed with code ${serverCode(error)} as it ran; --plan-only shows its plan` };
    }
    const silence = set.silence(member);
    return { member, error: silence === undefined ? reasonOf(error) : `no answer: ${silence}` };
  }
}
