// What must exist before the first pod starts, and hold before the pod template changes.
import type { KubernetesConnection } from "../clients/connection";
import { type Kube, KubernetesApi, hasStatus, namespaced, unlessForbidden } from "../clients/kubernetes/api";
import { PROVIDER_FIELD_MANAGER, statefulSetPath } from "../clients/kubernetes/paths";
import { type RuntimeState, isInStack, predatesVoterList, readRuntime } from "../clients/kubernetes/runtimeSecret";
import { warn } from "../clients/log";
import { withMembers } from "../clients/mongo/memberPool";
import { pollUntil } from "../clients/poll";
import { tokenOf } from "../observe/earlierSet";
import type { SecurityInputs, WorkloadInputs } from "../observe/inputs";
import { readMember } from "../observe/member";
import { type Material, readMaterial } from "../observe/security/material";
import { BadSecret } from "../observe/security/ownSecret";
import { isCaKeyLost, securityOf } from "../observe/security/state";
import { refuseVersion } from "../plan/maintenance";
import type { PodPlace } from "../schema/groups";
import { OWNER_ANNOTATION, OWNER_URN_ANNOTATION, type SetName, statefulSetOfPod } from "../shared/names";
import { type Problem, Refusal } from "../shared/problem";
import { same } from "../shared/values";
import {
  identityAt,
  identityFromClaims,
  identityFromLeftovers,
  readRecord,
  withStartEmpty,
  writeRecord,
} from "./identity";
import { leasePath } from "./lease";
import { reserveClaims } from "./marks";
import { RuntimeSecret } from "./runtimeSecret";
import { recoverRuntime } from "./security/recovery";
import { firstState } from "./security/stages";

/** cert-manager may still be issuing a certificate that the same update asked for. */
const OWN_SECRET_TIMEOUT_MS = 15_000;

interface Prerequisites {
  readonly connection: KubernetesConnection;
  readonly owner: string;
  readonly ownerUrn?: string;
  readonly startEmpty?: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly workload: SecurityInputs & Pick<WorkloadInputs, "oplog" | "pods" | "partOf">;
}

/** `olds` is undefined where the stack has no set yet: in a first update, after a destroy, and with a lost state. */
export async function createPrerequisites(news: Prerequisites, olds: Prerequisites | undefined): Promise<void> {
  const { connection, owner, ownerUrn, labels, workload } = news;
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  const stored = await readRuntime(api, set);
  if (stored === undefined) await createNamespace(api, set.namespace);

  const ownSecretsExist = (): Promise<boolean> =>
    readMaterial(api, set, workload).then(
      Boolean,
      (error: unknown) => !(error instanceof BadSecret && error.mayBeMended),
    );
  await pollUntil(OWN_SECRET_TIMEOUT_MS, ownSecretsExist, 1000);
  const material = await readMaterial(api, set, workload);
  const annotations = { [OWNER_ANNOTATION]: owner, [OWNER_URN_ANNOTATION]: ownerUrn };
  // The members that this update takes out still hold the data.
  const places = [...(olds?.workload.pods ?? []), ...workload.pods];
  const earlier = stored?.state.identity ?? (await readRecord(api, set));
  if (earlier !== undefined && news.startEmpty !== tokenOf(earlier)) await reserveClaims(api, set, places);
  const isDeployed = olds !== undefined && (stored === undefined || isInStack(stored));
  const startEmpty = isDeployed ? undefined : news.startEmpty;
  if (stored !== undefined && olds === undefined) await releaseFields(api, set, workload.pods);
  if (stored !== undefined) {
    const known = predatesVoterList(stored) ? await identityFromClaims(api, set, places) : stored.state.identity;
    const identity = await withStartEmpty(api, set, known, startEmpty);
    return new RuntimeSecret({ api, set }).adopt(stored, annotations, olds !== undefined, identity);
  }

  const recovered = await recoverRuntime(api, set, (olds ?? news).workload, material);
  const wasDeployed = olds !== undefined || recovered !== undefined;
  const known = earlier ?? (await (wasDeployed ? identityFromClaims : identityFromLeftovers)(api, set, places));
  const identity = await withStartEmpty(api, set, known, startEmpty);
  const { cluster = set.name } = workload.partOf ?? {};
  const shared = cluster === set.name ? undefined : await sharedState(api, { ...set, name: cluster }, material);
  const state = { ...(recovered ?? (await firstState(material, workload.oplog, shared))), identity };
  await new RuntimeSecret({ api, set }).create(state, labels, annotations);
  if (recovered === undefined && olds?.workload.tls !== undefined && olds.workload.tls.secretName === undefined)
    warn(
      `${set.name}: the runtime Secret was missing and no member ran, so the set has a new CA; apps must read the new ca.crt`,
    );
  if (recovered === undefined) return;
  const caveat = isCaKeyLost(recovered)
    ? "; the key of the CA is lost, so the next renewal needs a new CA (tls.caGeneration)"
    : "";
  warn(`${set.name}: the runtime Secret was missing, and was read back from a member${caveat}`);
}

/** That of the cluster's first shard, if it has the declared key and CA. */
async function sharedState(api: KubernetesApi, first: SetName, { goal }: Material): Promise<RuntimeState> {
  const state = (await readRuntime(api, first))?.state;
  const { keys, tlsMode, servedBy } = state ? securityOf(state) : { keys: [] };
  if (state && same([keys, tlsMode, servedBy], [[goal.key], goal.tlsMode, goal.issuer])) return state;
  throw new Refusal(
    `sharding: ${first.name} does not have the declared key and TLS yet; finish that change in an update before you add sharding or a shard`,
  );
}

/**
 * Swaps the runtime Secret for a record of the set. The declared pods stand in where the Secret is gone or predates
 * identities. The namespace stays, and the claims in it.
 */
export async function removePrerequisites(api: KubernetesApi, set: SetName, pods: readonly PodPlace[]): Promise<void> {
  for (const name of new Set(pods.map(({ pod }) => statefulSetOfPod(pod))))
    if ((await api.get(namespaced(set.namespace, "statefulsets", name))) !== undefined) return;
  const declared = identityAt(pods.map(({ pod, location = "" }) => [pod, location]));
  const stored = await readRuntime(api, set);
  const mayHaveRun = stored === undefined || predatesVoterList(stored) || Boolean(stored.state.voters?.length);
  const identity = stored?.state.identity ?? (await readRecord(api, set)) ?? (mayHaveRun ? declared : undefined);
  // A finished restore belongs to this deployment. A later one that meets the data must refuse, and not pass for done.
  const restore = identity?.restore === "done" ? undefined : identity?.restore;
  try {
    if (identity !== undefined) await writeRecord(api, set, { ...identity, restore });
  } catch (error) {
    // A namespace that is being deleted takes no new object, and one that is gone took the Secret along.
    if (!hasStatus(error, 403, 404)) throw error;
    if (stored !== undefined) warn(`the runtime Secret of ${set.name} stays as its record: ${error.message}`);
    return;
  }
  await new RuntimeSecret({ api, set }).delete();
  await unlessForbidden(api.delete(leasePath(set)));
}

/**
 * A lost state takes the name of Pulumi's field manager along. That manager would go on owning the StatefulSets' fields,
 * so a sidecar that is later taken out would stay. The Kubernetes provider takes over the fields of this other name.
 */
async function releaseFields(api: KubernetesApi, set: SetName, pods: readonly PodPlace[]): Promise<void> {
  for (const name of new Set(pods.map(({ pod }) => statefulSetOfPod(pod)))) {
    const path = statefulSetPath({ set }, name);
    const { managedFields, resourceVersion } = (await api.get<Kube.V1StatefulSet>(path))?.metadata ?? {};
    const released = managedFields?.map((entry) =>
      entry.manager?.startsWith(`${PROVIDER_FIELD_MANAGER}-`)
        ? { ...entry, manager: PROVIDER_FIELD_MANAGER, operation: "Update" }
        : entry,
    );
    if (!same(released, managedFields))
      await api.patch(path, { metadata: { resourceVersion, managedFields: released } });
  }
}

async function createNamespace(api: KubernetesApi, name: string): Promise<void> {
  await api.create("/api/v1/namespaces", { metadata: { name } }).catch((error: unknown) => {
    // It exists, or it is somebody else's to make.
    if (!hasStatus(error, 403, 409)) throw error;
  });
}

/** Where no member answers, the versions that were last seen decide. */
export function refuseLiveVersion(
  connection: KubernetesConnection,
  { pods, version }: Pick<WorkloadInputs, "pods" | "version">,
): Promise<Problem[]> {
  return withMembers(connection, async (pool) => {
    const readings = await Promise.all(pods.map(({ host }) => readMember(pool, host)));
    const serving = readings.filter(({ hello }) => hello?.ismaster || hello?.secondary);
    const authority = serving.find(({ hello }) => hello?.ismaster) ?? serving[0];
    const set = connection.kubernetes;
    const lastSeen = authority?.featureCompatibility
      ? undefined
      : (await readRuntime(new KubernetesApi(set), set))?.state.identity;
    const refusal = refuseVersion(
      authority?.featureCompatibility ?? lastSeen?.featureCompatibility ?? [],
      [...serving, lastSeen].flatMap((seen) => seen?.version ?? []),
      version,
    );
    return refusal === undefined ? [] : [{ path: "", ...refusal }];
  });
}
