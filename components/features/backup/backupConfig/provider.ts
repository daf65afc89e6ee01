import { say } from "../../../clients/log";
import { withMembers } from "../../../clients/mongo/memberPool";
import { TO_READ } from "../../../clients/mongo/retry";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { standingOf } from "../../../pulumi/providers/endpoint";
import { Refusal, messageOf } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { Pbm, type PbmConfig, configFor } from "../pbm/control";
import { awaitAgents } from "../pbm/operations";
import { describeStorage } from "../storage";
import type { BackupConfigInputs } from "./resource";
import { saveLastSlice } from "./slices";
import { areSlicesStranded } from "./stranded";
import { turnOn } from "./turnOn";

/** `proven` is what the last first backup was taken for. It is absent while that waits for a paused set. */
type State = BackupConfigInputs & { readonly proven?: object };

const STRANDED =
  "the members' oplogs begin after the last slice, so the update takes a backup; times between the two may not be restorable";

const needsOf = ({ storage, era, sliceSeconds }: BackupConfigInputs): object => ({
  storage: describeStorage(storage),
  era,
  hasSlices: sliceSeconds !== undefined,
});

const declaredConfig = ({ storage, sliceSeconds }: BackupConfigInputs): PbmConfig => configFor(storage, sliceSeconds);

async function apply(run: ProviderRun, news: BackupConfigInputs, olds?: State): Promise<State> {
  const { connection, hosts, isPaused, timeoutSeconds } = news;
  if (isPaused) return { ...news, proven: olds?.proven };
  const report = (line: string): void => say(`${connection.kubernetes.name}: ${line}`);
  await run.leases.holding(connection, () =>
    withMembers(connection, async (pool) => {
      const pbm = new Pbm(pool, hosts);
      const [live, declared] = [await pbm.config(), declaredConfig(news)];
      const isRunning = same(live?.storage, declared.storage) && live?.pitr?.enabled === declared.pitr?.enabled;
      if (!isRunning || !same(olds?.proven, needsOf(news))) return turnOn(pbm, news, report);
      if (declared.pitr?.enabled && (await areSlicesStranded(pbm))) {
        run.warn(STRANDED);
        return turnOn(pbm, news, report);
      }
      if (!same(live, declared)) await pbm.setConfig(declared);
      // New keys or a new image must fail here, and not at night. An outage of the storage must hold up no other change.
      if (!same([olds?.storage, olds?.scratchSet], [news.storage, news.scratchSet]))
        await awaitAgents(pbm, { toStorage: !same(olds?.storage, news.storage), seconds: timeoutSeconds });
    }),
  );
  return { ...news, proven: needsOf(news) };
}

/** A set that cannot be asked is taken to be as it was last seen. */
async function hasDrifted({ warn }: ProviderRun, inputs: BackupConfigInputs): Promise<boolean> {
  const { connection, hosts, isPaused } = inputs;
  if (isPaused) return false;
  try {
    const drift = await withMembers(connection, async (pool) => {
      const [pbm, declared] = [new Pbm(pool, hosts, TO_READ), declaredConfig(inputs)];
      if (!same(await pbm.config(), declared))
        return `drift: PBM's config in ${connection.kubernetes.name} is not as declared`;
      return declared.pitr?.enabled && (await areSlicesStranded(pbm)) ? STRANDED : undefined;
    });
    if (drift !== undefined) warn(drift);
    return drift !== undefined;
  } catch (error) {
    warn(`PBM's config was not checked, so its stored state stands: ${messageOf(error)}`);
    return false;
  }
}

/** The agents go next. */
async function turnOff(run: ProviderRun, state: State): Promise<void> {
  const connection = run.connections.current(state.connection);
  const { isPaused, hosts } = await standingOf({ connection, hosts: state.hosts });
  if (state.sliceSeconds === undefined) return;
  if (isPaused) throw new Refusal("a paused set saves no last slice");
  await run.leases.holding(connection, () =>
    withMembers(connection, (pool) => saveLastSlice(new Pbm(pool, hosts), say)),
  );
}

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
