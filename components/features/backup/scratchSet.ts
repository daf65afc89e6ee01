// Restores a point into a one-member set in a pod of its own, so that the live set and its slices are not touched.
import type { KubernetesApi } from "../../clients/kubernetes/api";
import { forwardPort } from "../../clients/kubernetes/portForward";
import { MemberPool } from "../../clients/mongo/memberPool";
import { retrying } from "../../clients/mongo/retry";
import type { SetName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { PORT } from "../../shared/setConfig";
import type { BackupConfigInputs } from "./backupConfig/resource";
import { Pbm, configFor } from "./pbm/control";
import { awaitAgents, resync } from "./pbm/operations";
import { SCRATCH_HOST, SCRATCH_NAME } from "./pods";
import { TemporaryPod } from "./temporaryPod";

const WHILE_STARTING = { electionMs: 60_000, silenceMs: 60_000 };
/** Kubernetes stops the pod after this time, in case this process is killed first. */
const DEADLINE_SECONDS = 48 * 3600;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** `use` gets an empty set whose agent has listed the storage. Only the pod that this call made is deleted. */
export async function withScratchSet<Result>(
  { api, set }: { readonly api: KubernetesApi; readonly set: SetName },
  { scratchSet: { metadata, spec }, storage }: BackupConfigInputs,
  report: (line: string) => void,
  use: (scratch: Pbm) => Promise<Result>,
): Promise<Result> {
  const pod = await TemporaryPod.create(api, set, SCRATCH_NAME, {
    metadata,
    spec: { ...spec, activeDeadlineSeconds: DEADLINE_SECONDS },
  });
  const pool = new MemberPool(async () => {
    const forward = await forwardPort(api, pod.namespace, pod.name, PORT);
    return { address: `127.0.0.1:${forward.port}`, options: {}, logins: [], forward };
  });
  const work = async (): Promise<Result> => {
    report(`starting the scratch set ${pod.name}`);
    await pod.awaitRunning();
    await retrying(WHILE_STARTING, () => pool.hello(SCRATCH_HOST));
    await pool.command(SCRATCH_HOST, {
      replSetInitiate: { _id: SCRATCH_NAME, members: [{ _id: 0, host: SCRATCH_HOST }] },
    });
    const scratch = new Pbm(pool, [SCRATCH_HOST]);
    await awaitAgents(scratch);
    await scratch.setConfig(configFor(storage));
    await resync(scratch);
    return use(scratch);
  };

  let interrupt = (): void => undefined;
  const interrupted = new Promise<never>((_, reject) => (interrupt = () => reject(new Refusal("interrupted"))));
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    return await Promise.race([work(), interrupted]);
  } catch (error) {
    const trouble = await pod.trouble().catch(() => undefined);
    if (trouble === undefined || messageOf(error).includes(trouble)) throw error;
    throw new Refusal(`${messageOf(error)}; the scratch set ${trouble}`, { cause: error });
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
    pool.close();
    await pod
      .delete()
      .catch((error: unknown) => report(`warning: delete the pod ${pod.name} yourself: ${messageOf(error)}`));
  }
}
