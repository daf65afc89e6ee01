import { isKubernetes } from "../../../clients/connection";
import { type MemberPool, withMembers } from "../../../clients/mongo/memberPool";
import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { Problem } from "../../../shared/problem";
import { withPort } from "../../../shared/setConfig";
import { hasUnknown } from "../../../shared/values";
import { checkQuerySettings, describeShape, querySettingsKey } from "../check";
import { checkPinned } from "../pinnedIndexes";
import { valueProblems } from "../queryDocuments";
import { type QuerySettingsSpec, querySettingsSchema } from "../schema";
import {
  applyQuerySettings,
  hasQuerySettings,
  hintsIn,
  querySettingsDrift,
  removeQuerySettings,
  settingsOf,
} from "./commands";

interface Hashed {
  readonly hash: string;
}

export const createProvider: ProviderFactory = (run) => {
  // Only the server knows that a hash and a query, or two queries, are one shape.
  const hashesInUse = run.claims<Endpoint & Hashed>("query shape hashes");

  const lifecycle = providerOf<Endpoint & QuerySettingsSpec, Hashed>(run, {
    schema: querySettingsSchema,
    identityKeys: ["db", "query", "queryShapeHash"],
    async problems(entry) {
      const problems = checkQuerySettings(entry);
      if (problems.length === 0 && !hasUnknown(entry))
        problems.push(...(await checkPinned(run, describeShape(entry), entry, hintsIn(settingsOf(entry)))));
      return [...(problems.length > 0 ? problems : valueProblems(entry.query)), ...(await versionProblems(entry))];
    },
    identity: querySettingsKey,
    label: describeShape,
    removalByHand: ({ hash }) => `run on its primary: db.adminCommand({ removeQuerySettings: "${hash}" })`,

    async apply(pool, entry, before) {
      const hash = await onPrimary(pool, entry.hosts, TO_WRITE, (primary) => applyQuerySettings(pool, primary, entry));
      hashesInUse.add({ ...entry, hash });
      if (before !== undefined && before.hash !== hash) await remove(pool, { ...entry, hash: before.hash });
      return { hash };
    },

    drift: (pool, state) =>
      onPrimary(pool, state.hosts, TO_READ, (primary) => querySettingsDrift(pool, primary, state, state.hash)),

    remove,
  });

  async function remove(pool: MemberPool, state: Endpoint & Hashed): Promise<void> {
    if ((await hashesInUse.on(pool, state, ({ hash }) => hash === state.hash)).length > 0) return;
    await onPrimary(pool, state.hosts, TO_WRITE, (primary) => removeQuerySettings(pool, primary, state.hash));
  }

  return {
    ...lifecycle,
    async diff(id, olds: Endpoint & Hashed, news) {
      const result = (await lifecycle.diff?.(id, olds, news)) ?? {};
      // An unchanged resource is never applied, and may share its shape with a resource whose deletion was interrupted.
      if (!result.changes) hashesInUse.add(olds);
      return result;
    },
  };
};

/** A set on Kubernetes is judged by its declared version instead, since the same update may upgrade it. */
async function versionProblems({ hosts, connection }: Endpoint): Promise<Problem[]> {
  if (hasUnknown([hosts, connection]) || isKubernetes(connection)) return [];
  const hello = await withMembers(connection, (pool) =>
    Promise.any(hosts.map((host) => pool.hello(withPort(host)))),
  ).catch(() => undefined);
  return hello === undefined || hasQuerySettings(hello)
    ? []
    : [{ path: "", cause: "query settings need MongoDB 8.0, and this set is older", fix: "use an IndexFilter" }];
}
