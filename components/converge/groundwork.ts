// What must exist before the first pod starts, and hold before the pod template changes.
import type { KubernetesConnection } from "../connect/connection";
import { KubernetesApi, KubernetesError, namespaced } from "../connect/kubernetesApi";
import { withMembers } from "../connect/memberPool";
import { readRuntime, runtimeSecretData } from "../connect/runtimeSecret";
import { refuseVersion } from "../plan/maintenance";
import { OWNER_ANNOTATION, runtimeSecretName } from "../spec/names";
import type { Problem } from "../spec/problem";
import { pollUntil } from "./context";
import type { SecurityInputs, WorkloadInputs } from "./goal";
import { readMember } from "./reading";
import { MissingSecret, readMaterial } from "./security/material";
import { firstState } from "./security/stages";

/** cert-manager may still be issuing a certificate that the same update asked for. */
const OWN_SECRET_TIMEOUT_MS = 15_000;

interface Groundwork {
  readonly connection: KubernetesConnection;
  readonly owner: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly workload: SecurityInputs & Pick<WorkloadInputs, "oplog">;
}

export async function layGroundwork({
  connection: { kubernetes: set },
  owner,
  labels,
  workload,
}: Groundwork): Promise<void> {
  const api = new KubernetesApi(set);
  const isBuilt = (await readRuntime(api, set)) !== undefined;
  if (!isBuilt) await createNamespace(api, set.namespace);

  const ownSecretsExist = (): Promise<boolean> =>
    readMaterial(api, set, workload).then(Boolean, (error: unknown) => !(error instanceof MissingSecret));
  await pollUntil(OWN_SECRET_TIMEOUT_MS, ownSecretsExist, 1000);
  const material = await readMaterial(api, set, workload);
  if (isBuilt) return;
  await api.create(namespaced(set.namespace, "secrets"), {
    metadata: { name: runtimeSecretName(set.name), labels, annotations: { [OWNER_ANNOTATION]: owner } },
    data: runtimeSecretData(await firstState(material, workload.oplog)),
  });
}

async function createNamespace(api: KubernetesApi, name: string): Promise<void> {
  await api.create("/api/v1/namespaces", { metadata: { name } }).catch((error: unknown) => {
    // It exists, or it is somebody else's to make.
    if (!(error instanceof KubernetesError) || ![403, 409].includes(error.status ?? 0)) throw error;
  });
}

/** Members that do not answer give no objection. */
export function refuseLiveVersion(
  connection: KubernetesConnection,
  { pods, version }: Pick<WorkloadInputs, "pods" | "version">,
): Promise<Problem[]> {
  return withMembers(connection, async (pool) => {
    const readings = await Promise.all(pods.map(({ host }) => readMember(pool, host)));
    const serving = readings.filter(({ hello }) => hello?.ismaster || hello?.secondary);
    const authority = serving.find(({ hello }) => hello?.ismaster) ?? serving[0];
    const refusal = refuseVersion(
      authority?.featureCompatibility ?? [],
      serving.flatMap((reading) => reading.version ?? []),
      version,
    );
    return refusal === undefined ? [] : [{ path: "", ...refusal }];
  });
}
