// Points PBM at the declared storage, and proves it with a backup and a slice. It can be killed anywhere and run again.
import { pollUntil } from "../../../clients/poll";
import { Refusal, messageOf } from "../../../shared/problem";
import { size } from "../../../shared/units";
import { type Backup, goodBackups } from "../catalog";
import { type Pbm, type PbmConfig, configFor, uncheckedConfigFor } from "../pbm/control";
import { awaitAgents, awaitIdle, resync, takeBackup } from "../pbm/operations";
import { progressLines } from "../progress";
import { describeStorage } from "../storage";
import { Claim } from "./ownership";
import type { BackupConfigInputs } from "./resource";
import { awaitSlice, stopSlices } from "./slices";

type Report = (line: string) => void;

const FIRST_SLICE_SECONDS = 3;

export async function turnOn(pbm: Pbm, inputs: BackupConfigInputs, report: Report): Promise<void> {
  const { storage, sliceSeconds, timeoutSeconds } = inputs;
  await awaitAgents(pbm, { seconds: timeoutSeconds });
  // A scheduled backup that is under way finishes in the storage that it began in.
  await awaitIdle(pbm, progressLines("backup", report));
  const before = await pbm.config();
  const claim = await Claim.open(pbm, storage, await pbm.catalog());
  let backup: Backup;
  try {
    await stopSlices(pbm, before);
    await pbm.setConfig(claim.isOwned ? configFor(storage) : uncheckedConfigFor(storage));
    backup = await firstBackup(pbm, inputs, claim, report);
  } catch (error) {
    await putBack(pbm, claim, before).catch((failure: unknown) =>
      report(`warning: backups are stopped: ${messageOf(failure)}`),
    );
    throw new Refusal(`backup.storage: ${describeStorage(storage)}: ${messageOf(error)}`, { cause: error });
  }
  report(`backup ${backup.name} is done (${size(backup.bytes)})`);
  if (sliceSeconds === undefined) return;
  // PBM saves the first slice one interval after it begins, and nobody wants an update to wait that long.
  await pbm.setConfig(configFor(storage, Math.min(sliceSeconds, FIRST_SLICE_SECONDS)));
  await awaitSlice(pbm, backup, report).finally(() => pbm.setConfig(configFor(storage, sliceSeconds)));
}

async function firstBackup(
  pbm: Pbm,
  { storage, timeoutSeconds }: BackupConfigInputs,
  claim: Claim,
  report: Report,
): Promise<Backup> {
  const taken = new Refusal(
    "it holds the backups of another set, perhaps in a folder below, and two sets cannot share it; choose another prefix or, with a volume, another name for the set",
  );
  await resync(pbm);
  const catalog = await pbm.catalog();
  if (claim.isTaken(catalog)) throw taken;
  if (!claim.isOwned) await pbm.setConfig(configFor(storage));
  await awaitAgents(pbm, { toStorage: true, seconds: timeoutSeconds });
  report("taking a backup");
  const backup = await takeBackup(pbm, claim.backupName(catalog.now), progressLines("backup", report));
  if (claim.isOwned) return claim.confirm().then(() => backup);

  // Another set may have found the storage empty at the same time. Whichever sees the other's backup withdraws its own.
  await resync(pbm);
  if (claim.isTaken(await pbm.catalog())) {
    await awaitIdle(pbm);
    await pbm.send({ cmd: "delete", delete: { backup: backup.name } });
    await pollUntil(
      60_000,
      async () => !goodBackups(await pbm.catalog()).some(({ name }) => name === backup.name),
      500,
    );
    throw taken;
  }
  await claim.confirm();
  return backup;
}

/** Backups go on in the earlier storage, if the agents can still reach it. Otherwise the CronJob must find no config. */
async function putBack(pbm: Pbm, claim: Claim, before: PbmConfig | undefined): Promise<void> {
  const mayResume = before !== undefined && claim.followsOwnStorage;
  await pbm.forgetStorage();
  await claim.abandon();
  if (!mayResume) return;
  await pbm.setConfig({ ...before, pitr: { enabled: false } });
  await resync(pbm);
  await pbm.setConfig(before);
}
