// The routers' pods, and whether each serves.
import type { Kube, KubernetesApi } from "../../clients/kubernetes/api";
import { statefulSetPath } from "../../clients/kubernetes/paths";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { MemberPool } from "../../clients/mongo/memberPool";
import { kubernetesRouter } from "../../clients/mongo/routes";
import { BEHIND, RENEWED, type Router } from "../../plan/sharded/observed";
import { STAGE_ANNOTATION, TEMPLATE_ANNOTATION, shortName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { routersName } from "../../shared/sharding";
import { listPods, named } from "../kubernetes/memberPods";
import { isReady, troubleOf } from "../kubernetes/podState";
import { stageOf } from "../kubernetes/statefulSets";
import { isCertificateRejected } from "../member";
import { servedFingerprint } from "../security/state";
import type { ClusterInputs } from "./context";

export async function readRouters(
  api: KubernetesApi,
  { connection, routers, template }: ClusterInputs,
): Promise<Router[]> {
  const set = connection.kubernetes;
  const [pods, runtime, statefulSet] = await Promise.all([
    listPods(api, { ...set, name: routersName(set.name) }),
    readRuntime(api, set),
    api.get<Kube.V1StatefulSet>(statefulSetPath({ set }, routersName(set.name))),
  ]);
  // Until a stage begins the template has no number, and every router has started with the present files.
  const isStaged = statefulSet?.spec?.template.metadata?.annotations?.[STAGE_ANNOTATION] !== undefined;
  const whyOutdated = ({ metadata }: Kube.V1Pod): string | undefined => {
    if (metadata?.annotations?.[TEMPLATE_ANNOTATION] !== template) return "its pod is out of date";
    return isStaged && stageOf(metadata) !== runtime?.state.stage ? BEHIND : undefined;
  };
  const route = kubernetesRouter(api, set);
  // With no login, because the operator may not exist yet.
  const pool = new MemberPool(async (host) => ({ ...(await route(host)), logins: [] }));
  const judge = async (host: string, pod: Kube.V1Pod | undefined): Promise<Router> => {
    if (pod === undefined) return { host, trouble: "has no pod yet" };
    if (pod.metadata?.deletionTimestamp) return { host, trouble: "is shutting down" };
    const outdated = whyOutdated(pod);
    if (!isReady(pod)) return { host, outdated, trouble: troubleOf(pod, "mongos") ?? "is not ready yet" };
    try {
      await pool.hello(host);
      // Up to allowTLS we connect with no TLS, and see no certificate.
      const served = await pool.fingerprint(host);
      const isCurrent = served === undefined || served === (runtime && servedFingerprint(runtime.state));
      return { host, outdated: outdated ?? (isCurrent ? undefined : RENEWED) };
    } catch (failure) {
      const trouble = `does not answer (${messageOf(failure)})`;
      return { host, trouble, outdated: outdated ?? (isCertificateRejected({ failure }) ? RENEWED : undefined) };
    }
  };
  return Promise.all(routers.map((host) => judge(host, named(pods, shortName(host))))).finally(() => pool.close());
}
