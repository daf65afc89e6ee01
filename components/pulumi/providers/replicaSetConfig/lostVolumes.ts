// What a provisioner's volumes add to the preview of a set that cannot be read.
import { isKubernetes } from "../../../clients/connection";
import { KubernetesApi } from "../../../clients/kubernetes/api";
import { statefulSetPath } from "../../../clients/kubernetes/paths";
import { readRecord } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import type { ConfigInputs } from "../../../observe/inputs";
import { mayPatchVolumes, readRetainedVolumes } from "../../../observe/kubernetes/retainedVolumes";
import { missingFrom } from "../../../observe/kubernetes/statefulSets";
import { emptySet, withWorkload } from "../../../plan/model";
import type { Goal, Observed } from "../../../plan/observed";
import { memberHost, statefulSetOfPod } from "../../../shared/names";
import { hasUnknown, mapValues } from "../../../shared/values";
import type { ConfigState } from "./state";

/** `assumed` is the set as the preview would take it to be. If claims were deleted, the update finds pods that wait. */
export async function withLostVolumes(
  assumed: Observed,
  goal: Goal,
  { connection, workload, statefulSetUid }: ConfigInputs,
  state: ConfigState | undefined,
): Promise<Observed> {
  if (workload === undefined || hasUnknown(connection) || !isKubernetes(connection)) return assumed;
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  // An update would find nothing to do, and end well with no database.
  const statefulSet = statefulSetOfPod(workload.pods[0]?.pod ?? "");
  const isUnrefreshed = state !== undefined && statefulSetUid === state.statefulSetUid;
  if (isUnrefreshed && (await api.get(statefulSetPath({ set }, statefulSet))) === undefined)
    throw missingFrom(set, `StatefulSet ${statefulSet}`);

  if (workload.retain === undefined) return assumed;
  const [retained, mayPatch] = await Promise.all([readRetainedVolumes(api, set), mayPatchVolumes(api)]);
  const rights = { mayPatchVolumes: retained !== undefined && mayPatch };
  const volumes = retained?.factsBy((pod) => memberHost(set, workload.clusterDomain, pod)) ?? {};
  if (!Object.values(volumes).some(({ isReserved }) => isReserved))
    return withWorkload(assumed, { ...rights, volumes: { ...assumed.workload?.volumes, ...volumes } });

  const empty = withWorkload(emptySet(goal), rights);
  const identity = await readRecord(api, set);
  const earlierSet = identity && { token: tokenOf(identity), locations: Object.values(identity.locations) };
  if (earlierSet !== undefined && goal.startEmpty === earlierSet.token) return { ...empty, earlierSet };
  return {
    ...withWorkload(empty, { volumes }),
    config: state?.config ?? goal.config,
    concerns: state?.concerns ?? goal.concerns,
    featureCompatibility: identity?.featureCompatibility,
    processes: mapValues(empty.processes, () => ({ health: "starting" })),
  };
}
