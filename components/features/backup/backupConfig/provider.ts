import { KubernetesApi } from "../../../clients/kubernetes/api";
import { say } from "../../../clients/log";
import { withMembers } from "../../../clients/mongo/memberPool";
import { TO_READ } from "../../../clients/mongo/retry";
import { standingOf } from "../../../pulumi/providers/endpoint";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { withRunbook } from "../../../shared/runbooks";
import { size } from "../../../shared/units";
import { hasUnknown, same } from "../../../shared/values";
import { goodBackups } from "../catalog";
import { stopPbm } from "../formats";
import { areSlicesOn, awaitBackup, saveSlice } from "../lastSlice";
import { progressLines } from "../progress";
import { LiveSet } from "../records";
import { describeStorage } from "../storage";
import { runTask } from "../temporaryPod";
import { formatSecond } from "../time";
import type { BackupConfigInputs } from "./resource";

/** `proven` is what the last first backup was taken for. It is absent while that waits for a paused set. */
type State = BackupConfigInputs & { readonly proven?: object };

const needsOf = ({ storage, era, sliceSeconds }: BackupConfigInputs): object => ({
  storage: describeStorage(storage),
  era,
  hasSlices: sliceSeconds !== undefined,
});

/** Why the set needs a backup though nothing was edited. */
async function whyBackupIsDue(set: LiveSet, { sliceSeconds }: BackupConfigInputs): Promise<string | undefined> {
  const { backups, slices } = await set.records();
  if (goodBackups({ backups: backups?.list ?? [] }).length === 0)
    return "the set lists no backup, so the update takes one";
  if (sliceSeconds === undefined || !slices?.isStranded) return undefined;
  return "no member's oplog continues the last slice, so the update takes a backup; times between the two cannot be restored";
}

async function prove(set: LiveSet, { connection, storage, pod, sliceSeconds }: BackupConfigInputs): Promise<void> {
  const { kubernetes } = connection;
  const report = (line: string): void => say(`${kubernetes.name}: ${line}`);
  const failing =
    (subject: string) =>
    (cause: unknown): never => {
      throw new Refusal(withRunbook(`${subject}: ${messageOf(cause)}`, "backups-or-slices-have-stopped"), { cause });
    };
  const onProgress = progressLines("backup", report);
  const { backup } = await runTask<"backUp">(
    new KubernetesApi(kubernetes),
    kubernetes,
    "backup",
    pod,
    onProgress,
  ).catch(failing(`backup: no backup was saved in ${describeStorage(storage)}`));
  report(`backup ${backup.name} is done (${size(backup.bytes)})`);
  if (sliceSeconds !== undefined) {
    const reached = await saveSlice(set, { second: backup.lastWrite.t + 1 }).catch(
      failing("backup.pointInTime: the backup is done, but its slices do not arrive"),
    );
    report(`slices arrive, and reach ${formatSecond(reached.t)}`);
  }
  // Only now, so that every second of an upgrade from release 0.2 can be restored in one format or the other.
  await stopPbm(set, backup.lastWrite.t).catch((error: unknown) => report(`warning: ${messageOf(error)}`));
}

async function apply(run: ProviderRun, news: BackupConfigInputs, olds?: State): Promise<State> {
  const { connection, hosts, isPaused } = news;
  if (isPaused) return { ...news, proven: olds?.proven };
  await run.leases.holding(connection, () =>
    withMembers(connection, async (pool) => {
      const set = new LiveSet(pool, hosts);
      const isProven = same(olds?.proven, needsOf(news));
      const reason = isProven ? await whyBackupIsDue(set, news) : undefined;
      if (reason !== undefined) run.warn(reason);
      if (!isProven || reason !== undefined) await prove(set, news);
    }),
  );
  return { ...news, proven: needsOf(news) };
}

/** A set that cannot be asked is taken to be as it was last seen. */
async function hasDrifted({ warn }: ProviderRun, inputs: BackupConfigInputs): Promise<boolean> {
  const { connection, hosts, isPaused, kit } = inputs;
  // A refresh compares the state with itself, and that of release 0.2 has no agents of ours to ask.
  if (isPaused || kit === undefined) return false;
  try {
    const reason = await withMembers(connection, (pool) => whyBackupIsDue(new LiveSet(pool, hosts, TO_READ), inputs));
    if (reason !== undefined) warn(reason);
    return reason !== undefined;
  } catch (error) {
    warn(`the backups were not checked, so their stored state stands: ${messageOf(error)}`);
    return false;
  }
}

/** The agent goes next. */
async function turnOff(run: ProviderRun, state: State): Promise<void> {
  const connection = run.connections.current(state.connection);
  const { isPaused, hosts, members = hosts } = await standingOf({ connection, hosts: state.hosts });
  if (isPaused && state.sliceSeconds === undefined) return;
  if (isPaused) throw new Refusal("the set is paused, and its last slice is from the moment that the pause began");
  await run.leases.holding(connection, () =>
    withMembers(connection, async (pool) => {
      const set = new LiveSet(pool, members);
      await stopPbm(set, (await set.records()).now);
      await awaitBackup(set, say);
      if (areSlicesOn(await set.records()))
        say(
          `the slices reach ${formatSecond((await saveSlice(set, { isLast: true, second: await nextSecond(set) })).t)}`,
        );
    }),
  );
}

/** So that the slices reach a whole second after the last write, which `time` can name. */
const nextSecond = async (set: LiveSet): Promise<number> => (await set.records()).now + 1;

export const createProvider: ProviderFactory = (run) => ({
  async diff(_: string, olds: State, news: BackupConfigInputs) {
    const isEdited = hasUnknown(news) || !same({ ...olds, proven: undefined, stateFormat: undefined }, news);
    return { changes: isEdited || (await hasDrifted(run, news)) };
  },

  async create(news: BackupConfigInputs) {
    return { id: news.connection.kubernetes.name, outs: await apply(run, news) };
  },

  async update(_: string, olds: State, news: BackupConfigInputs) {
    return { outs: await apply(run, news, olds) };
  },

  // The lists stay, so that a preview can still say how old the newest backup is. So do the backups.
  async delete(_: string, state: State) {
    // A set that is down must not block its own destroy.
    await turnOff(run, state).catch((error: unknown) =>
      run.warn(`the backups may lack the last writes: ${messageOf(error)}`),
    );
    say(`backups are off; those in ${describeStorage(state.storage)} stay`);
  },
});
