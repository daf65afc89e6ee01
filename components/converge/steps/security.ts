// Executors of the steps on the members' key and certificates.
import { statefulSetPath } from "../../clients/kubernetes/paths";
import { type RuntimeState, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { type MemberPool, serverCode } from "../../clients/mongo/memberPool";
import { pollUntil } from "../../clients/poll";
import type { Cluster } from "../../observe/context";
import type { ClusterView } from "../../observe/kubernetes/clusterView";
import { servedFingerprint } from "../../observe/security/state";
import { STAGE_ANNOTATION, shortName } from "../../shared/names";
import { refreshMounts } from "../records";
import { RuntimeSecret } from "../runtimeSecret";
import { stagedState, stateAfterLockout, withNewCertificate } from "../security/stages";
import { onEach, onKubernetes } from "./executor";

/** The kubelet refreshes a mounted Secret within about a minute even when it is not nudged. */
const RELOAD_TIMEOUT_MS = 90_000;

/** The Secret first: a pod that carries the stage's number has then surely started with its files. */
async function publish(cluster: Cluster, view: ClusterView, next: RuntimeState): Promise<void> {
  const { statefulSets } = view.objects;
  const isNewStage = next.stage !== view.runtime.state.stage;
  const state = isNewStage
    ? { ...next, stagedSets: statefulSets.all.map(({ metadata }) => metadata?.uid ?? "") }
    : next;
  await new RuntimeSecret(cluster).publishStage(view.runtime, state);
  const annotations = { [STAGE_ANNOTATION]: state.stage === 0 ? null : String(state.stage) };
  await onEach(
    statefulSets.subjectTo(state).map(({ metadata }) => metadata?.name ?? ""),
    (name) => cluster.api.patch(statefulSetPath(cluster, name), { spec: { template: { metadata: { annotations } } } }),
  );
}

export const stage = onKubernetes<"stage">(async ({ security }, cluster, view) => {
  const { state } = view.runtime;
  const { api, set, workload, material } = cluster;
  const first = workload.partOf && (await readRuntime(api, { ...set, name: workload.partOf.cluster }));
  const next = view.workload.stageUnpublished ? state : await stagedState(state, security, material, first?.state);
  await publish(cluster, view, next);
});

export const issueCertificate = onKubernetes<"issueCertificate">(async (_, cluster, view) => {
  const { state } = view.runtime;
  const { certificate = "due", security } = view.workload;
  if (certificate === "due") return publish(cluster, view, await withNewCertificate(state, cluster.material));
  // A CA that stays might be the one that spoils the verification.
  const kept = certificate === "expired" ? security : { ...security, issuers: [] };
  const next = await stateAfterLockout(state, kept, cluster.material);
  const brokenPods = certificate === "untrusted" ? { spoiltStage: state.stage } : { expiredBefore: next.stage };
  await publish(cluster, view, { ...next, ...brokenPods });
});

export const reloadCertificate = onKubernetes<"reloadCertificate">(({ hosts }, cluster, view, pool) =>
  onEach(hosts, (host) => reloadOn(cluster, view, pool, host)),
);

async function reloadOn(cluster: Cluster, view: ClusterView, pool: MemberPool, host: string): Promise<void> {
  await refreshMounts(cluster, host);
  const isServed = async (): Promise<boolean> => {
    await rotateCertificates(pool, host);
    pool.forget(host);
    await pool.hello(host);
    return (await pool.fingerprint(host)) === servedFingerprint(view.runtime.state);
  };
  if (!(await pollUntil(RELOAD_TIMEOUT_MS, isServed, 1000)))
    throw new Error(`${shortName(host)} still serves its old certificate`);
}

/**
 * mongod opens its file once for the certificate and again for the key. If the kubelet swaps the file in between, the
 * two do not match, and mongod keeps what it had. The kubelet swaps it only once, so a second refusal is a real one.
 */
export async function rotateCertificates(pool: MemberPool, host: string): Promise<void> {
  const rotate = (): Promise<unknown> => pool.command(host, { rotateCertificates: 1 });
  await rotate().catch((error: unknown) => {
    if (serverCode(error) === undefined) throw error;
    return rotate();
  });
}
