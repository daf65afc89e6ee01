import type { KubernetesConnection } from "../../../clients/connection";
import { KubernetesApi } from "../../../clients/kubernetes/api";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { listPods, named } from "../../../observe/kubernetes/memberPods";
import { isSameLocation } from "../../../shared/location";
import { Refusal } from "../../../shared/problem";
import { UNKNOWN, hasUnknown, same } from "../../../shared/values";
import { isServiceGone, unlessClusterIsGone } from "../goneCluster";
import type { ProviderFactory, ProviderRun } from "../run";
import type { GuardedMember, MemberGuardInputs } from "./resource";

/** The guards that this run's program declares. Pulumi checks all that is declared before it deletes what is not. */
const declared: MemberGuardInputs[] = [];
/** The ids of the guards that must go first if Pulumi replaces one of their objects. */
const replaced = new Set<string>();

const idOf = ({ connection: { kubernetes } }: MemberGuardInputs): string =>
  `${kubernetes.namespace}/${kubernetes.name}`;

/** The pods of the guarded members that need an object which none of the `staying` members has. */
async function strandedPods(
  { kubernetes: set }: KubernetesConnection,
  guarded: readonly GuardedMember[],
  staying: readonly GuardedMember[],
): Promise<string[]> {
  const api = new KubernetesApi(set);
  const [runtime, pods] = await Promise.all([readRuntime(api, set), listPods(api, set)]);
  const live = pods.filter(({ metadata }) => !metadata?.deletionTimestamp);
  // The record lists each member of the config, also while it has no pod.
  const listed = runtime?.state.identity?.locations ?? {};
  const isStranded = ({ pod, location, configMap }: GuardedMember): boolean => {
    const successor = staying.find((member) => member.pod === pod);
    const losesPod = successor === undefined && named(live, pod) !== undefined;
    const losesVolume = isSameLocation(listed[pod], location) && !isSameLocation(location, successor?.location);
    const losesConfigMap =
      !staying.some((member) => member.configMap === configMap) &&
      named(live, pod)?.spec?.volumes?.some((volume) => volume.configMap?.name === configMap) === true;
    return losesPod || losesVolume || losesConfigMap;
  };
  return guarded.filter(isStranded).map(({ pod }) => pod);
}

async function refuseStranding(
  run: ProviderRun,
  guard: MemberGuardInputs,
  staying: readonly GuardedMember[],
): Promise<void> {
  const connection = run.connections.current(guard.connection) as KubernetesConnection;
  const pods = await strandedPods(connection, guard.members, staying);
  if (pods.length > 0)
    throw new Refusal(
      `${connection.kubernetes.name}: Pulumi would delete a StatefulSet, volume or ConfigMap that is still in use by ${pods.join(", ")}, so they are all kept; let pulumi up run to its end with no --target and no --replace, or destroy the whole set (invariant 4: a member leaves the config before its pod or its data goes)`,
    );
}

export const createProvider: ProviderFactory = (run) => ({
  async check(_: unknown, news: MemberGuardInputs) {
    if (hasUnknown(news.connection)) return { inputs: news };
    declared.push(news);
    // A preview calls no `delete`, and so refuses a replacement here.
    if (replaced.has(idOf(news)) && hasUnknown(news.ids)) await refuseStranding(run, news, []);
    return { inputs: news };
  },

  // Only the question about a replacement makes the whole list unknown. An object that is new has one unknown id.
  // Pulumi also asks it of every --target, after the checks, so it is no place to refuse.
  diff(id: string, olds: MemberGuardInputs, { ids, connection }: { ids: unknown; connection: unknown }) {
    // A destroy has only the stored connection.
    if (ids !== UNKNOWN) return Promise.resolve({ changes: !same(olds.connection, connection) });
    replaced.add(id);
    return Promise.resolve({ changes: true, replaces: ["ids"], deleteBeforeReplace: true });
  },

  create: (inputs: MemberGuardInputs) => Promise.resolve({ id: idOf(inputs), outs: inputs }),

  update: (_: string, _olds: unknown, inputs: MemberGuardInputs) => Promise.resolve({ outs: inputs }),

  // Not called in a destroy of the whole set, because the guard is deleted with the Service.
  async delete(id: string, stored: MemberGuardInputs) {
    const staying = declared.filter((guard) => idOf(guard) === id).flatMap(({ members }) => members);
    if (staying.length > 0) return refuseStranding(run, stored, staying);
    if (await isServiceGone(stored.connection)) return;
    await unlessClusterIsGone(`the members of ${id} were not read`, () => refuseStranding(run, stored, []));
  },
});
