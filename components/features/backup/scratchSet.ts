// Restores a point into a mongod in a pod of its own, so that the live set and its slices are not touched.
import type { MongoClient } from "mongodb";
import type { Kube, KubernetesApi } from "../../clients/kubernetes/api";
import { forwardPort } from "../../clients/kubernetes/portForward";
import { MemberPool } from "../../clients/mongo/memberPool";
import { resourcesOf } from "../../pulumi/pod/options";
import type { SetName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { GIBIBYTE, parseQuantity } from "../../shared/quantity";
import { PORT } from "../../shared/setConfig";
import type { BackupConfigInputs } from "./backupConfig/resource";
import type { RestorePoint } from "./catalog";
import { progressLines } from "./progress";
import { type Model, readModel, restorePod } from "./restorePod";
import { refuseVersion } from "./source";
import type { Results } from "./task";
import { TemporaryPod } from "./temporaryPod";

/** Kubernetes stops the pod after this time, in case this process is killed first. */
const DEADLINE_SECONDS = 48 * 3600;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const MEMORY = "2Gi";

/** A claim that goes with the pod or, with no provisioner, a folder on the node. */
function volumeOf({ size, storageClassName, isClaim }: BackupConfigInputs["scratch"]): Omit<Kube.V1Volume, "name"> {
  if (!isClaim) return { emptyDir: { sizeLimit: size } };
  const spec = { accessModes: ["ReadWriteOnce"], storageClassName, resources: { requests: { storage: size } } };
  return { ephemeral: { volumeClaimTemplate: { spec } } };
}

/** A folder on the node asks for its room, so that the pod goes to a node whose own disk has it. */
export function resourcesFor(
  { scratch }: BackupConfigInputs,
  model: Model,
  bytes: number,
): Kube.V1ResourceRequirements {
  const room = Math.min(parseQuantity(scratch.size), Math.ceil(1.5 * bytes));
  const own = resourcesOf(scratch.resources) as Kube.V1ResourceRequirements | undefined;
  return {
    requests: {
      cpu: "100m",
      memory: "512Mi",
      ...(!scratch.isClaim && { "ephemeral-storage": `${room}` }),
      ...own?.requests,
    },
    limits: { ...(model.limits?.cpu && { cpu: model.limits.cpu }), memory: MEMORY, ...own?.limits },
  };
}

export interface Restored {
  readonly result: Results["restore"];
  readonly connect: () => Promise<MongoClient>;
}

/** Only the pod that this call made is deleted. `bytes` are those of the backup and its slices. */
export async function withScratchSet<Result>(
  { api, set }: { readonly api: KubernetesApi; readonly set: SetName },
  backup: BackupConfigInputs,
  { point, bytes, isDrill }: { readonly point: RestorePoint; readonly bytes: number; readonly isDrill?: boolean },
  report: (line: string) => void,
  use: (restored: Restored) => Promise<Result>,
): Promise<Result> {
  const { storage, version, kit, member, scratch } = backup;
  refuseVersion(point, version);
  const model = await readModel(api, set, member);
  const resources = resourcesFor(backup, model, bytes);
  // mongod's own formula.
  const cacheGB = Math.max(0.25, (parseQuantity(resources.limits?.memory ?? MEMORY) / GIBIBYTE - 1) / 2);
  const order = { kind: "restore", storage, point, version, isDrill, cacheGB } as const;
  const { metadata, spec } = restorePod(kit, model, order, volumeOf(scratch), resources);
  const pod = await TemporaryPod.create(api, set, "scratch", {
    metadata,
    spec: { ...spec, activeDeadlineSeconds: DEADLINE_SECONDS },
  });
  const pool = new MemberPool(async () => {
    const forward = await forwardPort(api, pod.namespace, pod.name, PORT);
    return { address: `127.0.0.1:${forward.port}`, options: {}, logins: [], forward };
  });
  const work = async (): Promise<Result> => {
    report(`starting the scratch set ${pod.name}`);
    const result = await pod.follow<"restore">(progressLines("restore", report));
    return use({ result, connect: () => pool.client(pod.name) }).catch(async (error: unknown) => {
      const trouble = await pod.trouble().catch(() => undefined);
      throw trouble === undefined
        ? error
        : new Refusal(`${messageOf(error)}; the scratch set ${trouble}`, { cause: error });
    });
  };

  let interrupt = (): void => undefined;
  const interrupted = new Promise<never>((_, reject) => (interrupt = () => reject(new Refusal("interrupted"))));
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    return await Promise.race([work(), interrupted]);
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
    pool.close();
    await pod
      .delete()
      .catch((error: unknown) => report(`warning: delete the pod ${pod.name} yourself: ${messageOf(error)}`));
  }
}
