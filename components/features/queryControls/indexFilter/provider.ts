import { type Visit, onDataMembers } from "../../../clients/mongo/dataMembers";
import { TO_READ, TO_WRITE } from "../../../clients/mongo/retry";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { type Endpoint, standingOf } from "../../../pulumi/providers/endpoint";
import { shortName, shortNames, splitNamespace } from "../../../shared/names";
import { Refusal } from "../../../shared/problem";
import { hasUnknown } from "../../../shared/values";
import { checkIndexFilter, describeFilter, indexFilterKey } from "../check";
import { checkPinned } from "../pinnedIndexes";
import { valueProblems } from "../queryDocuments";
import { type IndexFilterSpec, indexFilterSchema } from "../schema";
import {
  type FilterState,
  applyIndexFilter,
  applyIndexFilters,
  clearIndexFilter,
  filterState,
  hintOf,
} from "./commands";

export const createProvider: ProviderFactory = (run) =>
  providerOf<Endpoint & IndexFilterSpec, object>(run, {
    schema: indexFilterSchema,
    identityKeys: ["namespace", "query", "sort", "projection", "collation"],
    volatile: true,
    async problems(filter) {
      const problems = checkIndexFilter(filter);
      if (problems.length > 0) return problems;
      const absent = hasUnknown(filter) ? [] : await checkPinned(run, describeFilter(filter), filter, [hintOf(filter)]);
      return [...absent, ...valueProblems(filter.query)];
    },
    identity: indexFilterKey,
    label: describeFilter,
    removalByHand,

    async apply(pool, filter) {
      if ((await standingOf(filter)).isRouted)
        throw new Refusal("it does not work with sharding: the plan cannot keep it on every shard; use query settings");
      const visit = await onDataMembers(pool, filter.hosts, TO_WRITE, (host) => applyIndexFilter(pool, host, filter));
      warnOfGaps(run, filter, visit);
    },

    async drift(pool, filter) {
      const visit = await onDataMembers(pool, filter.hosts, TO_READ, (host) => filterState(pool, host, filter));
      warnOfGaps(run, filter, visit);
      return byMember(visit, ({ held, waitsFor }) => {
        if (waitsFor !== undefined) return held === "none" ? undefined : `is set though ${waitsFor}`;
        return { declared: undefined, other: "allows other indexes", none: "is missing" }[held];
      });
    },

    async remove(pool, filter, claims) {
      const neighbours = await claims.on(pool, filter, ({ namespace }) => namespace === filter.namespace);
      const { away } = await onDataMembers(pool, filter.hosts, TO_WRITE, async (host) => {
        await clearIndexFilter(pool, host, filter);
        // The server may see one shape where we see two, and then it has just cleared a declared filter.
        await applyIndexFilters(pool, host, neighbours);
      });
      for (const host of away) {
        run.warn(
          `${describeFilter(filter)} was not removed from ${shortName(host)}; unless that restarts, ${removalByHand(filter)}`,
        );
      }
    },
  });

function removalByHand({ namespace, query, sort, projection, collation }: IndexFilterSpec): string {
  const { db, collection } = splitNamespace(namespace);
  const fields = Object.entries({
    planCacheClearFilters: JSON.stringify(collection),
    query,
    sort,
    projection,
    collation,
  })
    .filter(([, text]) => text !== undefined)
    .map(([field, text]) => `${field}: ${text}`);
  return `run on each data member: db.getSiblingDB(${JSON.stringify(db)}).runCommand({ ${fields.join(", ")} })`;
}

/** Each different finding, with the members that it holds for. */
function byMember({ done }: Visit<FilterState>, find: (state: FilterState) => string | undefined): string[] {
  const members = new Map<string, string[]>();
  for (const { host, result } of done) {
    const finding = find(result);
    if (finding !== undefined) members.set(finding, [...(members.get(finding) ?? []), host]);
  }
  return [...members].map(([finding, hosts]) => `${finding} on ${shortNames(hosts)}`);
}

function warnOfGaps(run: ProviderRun, filter: IndexFilterSpec, visit: Visit<FilterState>): void {
  const gaps = byMember(visit, ({ waitsFor }) => waitsFor && `waits for a later pulumi up, because ${waitsFor}`);
  if (visit.away.length > 0)
    gaps.push(`waits for a later pulumi up on ${shortNames(visit.away)}, which did not answer`);
  if (visit.blind) gaps.push("skips hidden members that `hosts` omits, because the login may not run replSetGetConfig");
  for (const gap of gaps) run.warn(`${describeFilter(filter)} ${gap}`);
}
