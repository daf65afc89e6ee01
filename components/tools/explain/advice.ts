// The index that `replset slow` would propose for an explained query.
import { BSON } from "mongodb";
import { asListed } from "../../clients/mongo/bson";
import type { Listing } from "../../features/collections/plan/step";
import { requestOf } from "../advice/access";
import { type Advice, advise, isCostly } from "../advice/advise";
import type { PlanNode, QueryPlan } from "./plan";
import type { Query } from "./query";

/** Undefined for a plan that needs no better index. */
export async function adviseOn(
  { command }: Query,
  { tree, execution }: QueryPlan,
  readListing: () => Promise<Listing | undefined>,
): Promise<Advice | undefined> {
  const request = requestOf(BSON.EJSON.serialize(asListed(command)));
  const stages = ownStages(tree);
  const cost = {
    scansCollection: stages.includes("COLLSCAN"),
    sortsInMemory: stages.includes("SORT") || stages.includes("$sort"),
    ...(execution?.error === undefined && { examined: execution?.documentsExamined, returned: execution?.returned }),
  };
  return request && isCostly(cost, request) ? advise(request, cost, await readListing()) : undefined;
}

/** Without those that read the other collection of a join or a union. */
function ownStages({ stage, collection, inputs }: PlanNode): string[] {
  return [stage, ...(collection === undefined ? inputs : inputs.slice(0, 1)).flatMap(ownStages)];
}
