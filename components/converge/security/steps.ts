import { type RuntimeState, writeRuntime } from "../../connect/runtimeSecret";
import type { MemberPool } from "../../connect/memberPool";
import type { Security } from "../../plan/world";
import { REFRESH_ANNOTATION, STAGE_ANNOTATION, shortName } from "../../spec/names";
import { type Cluster, pollUntil } from "../context";
import type { ClusterView } from "../workload/observe";
import { podPath, statefulSetPath } from "../workload/paths";
import { stagedState, stateAfterExpiry, withNewCertificate } from "./stages";
import { servedFingerprint } from "./state";

/** The kubelet refreshes a mounted Secret within about a minute even when it is not nudged. */
const RELOAD_TIMEOUT_MS = 90_000;

/** The Secret first: a pod that carries the stage's number has then surely started with its files. */
async function publish(cluster: Cluster, view: ClusterView, state: RuntimeState): Promise<void> {
  await writeRuntime(cluster.api, cluster.set, view.runtime, state);
  const annotations = { [STAGE_ANNOTATION]: state.stage === 0 ? null : String(state.stage) };
  await cluster.api.patch(statefulSetPath(cluster), { spec: { template: { metadata: { annotations } } } });
}

export async function enterStage(cluster: Cluster, view: ClusterView, security: Security): Promise<void> {
  const { state } = view.runtime;
  await publish(
    cluster,
    view,
    view.workload.stageUnpublished ? state : await stagedState(state, security, cluster.material),
  );
}

export async function issueCertificate(cluster: Cluster, view: ClusterView): Promise<void> {
  const { state } = view.runtime;
  const { certificate, security } = view.workload;
  await publish(
    cluster,
    view,
    await (certificate === "expired"
      ? stateAfterExpiry(state, security, cluster.material)
      : withNewCertificate(state, cluster.material)),
  );
}

export async function reloadCertificate(
  cluster: Cluster,
  view: ClusterView,
  pool: MemberPool,
  host: string,
): Promise<void> {
  await cluster.api.patch(podPath(cluster, host), {
    metadata: { annotations: { [REFRESH_ANNOTATION]: new Date().toISOString() } },
  });
  const isServed = async (): Promise<boolean> => {
    await pool.command(host, { rotateCertificates: 1 });
    pool.forget(host);
    await pool.hello(host);
    return (await pool.fingerprint(host)) === servedFingerprint(view.runtime.state);
  };
  if (!(await pollUntil(RELOAD_TIMEOUT_MS, isServed, 1000)))
    throw new Error(`${shortName(host)} still serves its old certificate`);
}
