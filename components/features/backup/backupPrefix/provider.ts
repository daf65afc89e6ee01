import { KubernetesApi } from "../../../clients/kubernetes/api";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { same } from "../../../shared/values";
import { describeStorage } from "../storage";
import { runTask } from "../temporaryPod";
import type { BackupPrefixInputs } from "./resource";

/** `claimed` is absent while the claim waits for a paused set. */
type State = Pick<BackupPrefixInputs, "connection"> & { readonly claimed?: object };

const subjectOf = ({ storage, claimUid }: BackupPrefixInputs): object => ({ storage, claimUid });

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
  return { connection, claimed: subjectOf(news) };
}

export const createProvider: ProviderFactory = (run) => ({
  // An outage of the storage must hold up no other change.
  diff: (_: string, olds: State, news: BackupPrefixInputs) =>
    Promise.resolve({ changes: !news.isPaused && !same(olds.claimed, subjectOf(news)) }),

  create: async (news: BackupPrefixInputs) => ({ id: news.connection.kubernetes.name, outs: await apply(run, news) }),

  update: async (_: string, olds: State, news: BackupPrefixInputs) => ({ outs: await apply(run, news, olds) }),
});
