import { KubernetesApi } from "../../../clients/kubernetes/api";
import { withMembers } from "../../../clients/mongo/memberPool";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { same } from "../../../shared/values";
import { saveSliceIfOn } from "../lastSlice";
import { LiveSet } from "../records";
import { describeStorage } from "../storage";
import { runTask } from "../temporaryPod";
import type { BackupPrefixInputs } from "./resource";

type Subject = Pick<BackupPrefixInputs, "storage" | "claimUid">;
/** `claimed` is absent while the claim waits for a paused set. */
type State = Pick<BackupPrefixInputs, "connection"> & { readonly claimed?: Subject };

const subjectOf = ({ storage, claimUid }: BackupPrefixInputs): Subject => ({ storage, claimUid });

async function apply(run: ProviderRun, news: BackupPrefixInputs, olds?: State): Promise<State> {
  const { connection, storage, pod, isPaused } = news;
  if (isPaused) return { connection, claimed: olds?.claimed };
  const set = connection.kubernetes;
  const { warnings } = await runTask<"claim">(new KubernetesApi(set), set, "claim", pod, () => undefined).catch(
    (cause: unknown) => {
      throw new Refusal(`backup.storage: ${describeStorage(storage)}: ${messageOf(cause)}`, { cause });
    },
  );
  for (const warning of warnings) run.warn(`${set.name}: ${warning}`);
  // The agent moves next, and the old storage gets its last slice.
  if (olds?.claimed !== undefined && describeStorage(olds.claimed.storage) !== describeStorage(storage))
    await withMembers(connection, (pool) => saveSliceIfOn(new LiveSet(pool, news.hosts))).catch((error: unknown) =>
      run.warn(`the earlier storage may lack the last writes: ${messageOf(error)}`),
    );
  return { connection, claimed: subjectOf(news) };
}

export const createProvider: ProviderFactory = (run) => ({
  // An outage of the storage must hold up no other change.
  diff: (_: string, olds: State, news: BackupPrefixInputs) =>
    Promise.resolve({ changes: !news.isPaused && !same(olds.claimed, subjectOf(news)) }),

  create: async (news: BackupPrefixInputs) => ({ id: news.connection.kubernetes.name, outs: await apply(run, news) }),

  update: async (_: string, olds: State, news: BackupPrefixInputs) => ({ outs: await apply(run, news, olds) }),
});
