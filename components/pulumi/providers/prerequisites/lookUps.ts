// What the set's other children must know of the cluster before they can be declared.
import { isAllowed } from "../../../clients/kubernetes/accessReview";
import { KubernetesApi, hasStatus } from "../../../clients/kubernetes/api";
import { warn } from "../../../clients/log";
import { isClass } from "../../../schema/checkTransition";
import { LEASE_GROUP } from "../../../shared/names";
import { knownDirectories } from "../knownDirectories/history";
import type { LookUps, PrerequisitesInputs } from "./resource";
import { statefulSetsOf } from "./statefulSets";
import { classInUse, defaultClass } from "./storageClasses";

export async function lookUp(news: PrerequisitesInputs, olds: Partial<LookUps> = {}): Promise<LookUps> {
  return {
    defaultClasses: await defaultClassesOf(news, olds.defaultClasses),
    knownDirectories: await knownDirectories(news.connection, news.directories ?? [], news.startEmpty),
    mayUseLease: news.mayUseLease ?? (await mayUseLease(news)),
  };
}

/** The right is not taken out again for a deployer that lacks it, so that a read-only preview shows no drift. */
export async function mayUseLease(news: PrerequisitesInputs, olds?: PrerequisitesInputs): Promise<boolean> {
  if (olds?.mayUseLease && olds.operateRole === news.operateRole) return true;
  const set = news.connection.kubernetes;
  const api = new KubernetesApi(set);
  const leases = { group: LEASE_GROUP, resource: "leases", namespace: set.namespace };
  const requests = [{ verb: "create" }, { verb: "get", name: set.name }, { verb: "patch", name: set.name }];
  return (await Promise.all(requests.map((request) => isAllowed(api, { ...leases, ...request })))).every(Boolean);
}

export async function defaultClassesOf(
  news: PrerequisitesInputs,
  chosen: LookUps["defaultClasses"] = {},
): Promise<LookUps["defaultClasses"]> {
  const set = news.connection.kubernetes;
  const api = new KubernetesApi(set);
  const choose = async (name: string): Promise<string> =>
    (await classInUse(api, { ...set, name })) ??
    (await defaultClass(api).catch((error: unknown) => {
      if (!hasStatus(error, 403)) throw error;
      warn(`storage: each claim of ${set.name} will get the class that is the default at the time: ${error.message}`);
    })) ??
    "";
  const entries = statefulSetsOf(news)
    .filter(({ storage, storageClassName }) => isClass(storage) && storageClassName === undefined)
    .map(async ({ name }) => [name, Object.hasOwn(chosen, name) ? chosen[name] : await choose(name)]);
  return Object.fromEntries(await Promise.all(entries)) as LookUps["defaultClasses"];
}
