// Waits for the first slice, and stops the slices.
import { pollUntil } from "../../../clients/poll";
import { Refusal } from "../../../shared/problem";
import { type Backup, goodBackups, rangesOf } from "../catalog";
import type { Pbm, PbmConfig } from "../pbm/control";
import { awaitIdle } from "../pbm/operations";
import { progressLines } from "../progress";
import { STALL_SECONDS } from "../schedule";
import { formatSecond } from "../time";

type Report = (line: string) => void;

/** Agents look at the config every 15 s. Within this time a slicer starts, or saves a last slice and stops. */
const SLICER_CHANGE_MS = 60_000;

async function isSlicing(pbm: Pbm): Promise<boolean> {
  return (await pbm.lockIn("pbmLockOp")) !== undefined;
}

export async function awaitSlice(pbm: Pbm, backup: Backup, report: Report): Promise<void> {
  const onWait = progressLines("slices", report);
  let reached = 0;
  const hasArrived = async (): Promise<boolean> => {
    onWait({ stage: "waiting for the first", done: 0 });
    reached = rangesOf(await pbm.catalog()).at(-1)?.to ?? 0;
    return reached > backup.lastWrite.t;
  };
  if (await pollUntil(1000 * STALL_SECONDS, hasArrived, 1000))
    return report(`slices arrive, and reach ${formatSecond(reached)}`);
  const lastError = (await pbm.log({ e: "pitr", s: { $lte: 1 } })).at(-1)?.text ?? "no agent gave a reason";
  throw new Refusal(`backup.pointInTime: the backup is done, but no slice has arrived: ${lastError}`);
}

/** A slicer keeps the storage that it started with, and would list its slices as if they lay in the new storage. */
export async function stopSlices(pbm: Pbm, config: PbmConfig | undefined): Promise<void> {
  if (config === undefined) return;
  await pbm.setConfig({ ...config, pitr: { enabled: false } });
  if (!(await pollUntil(SLICER_CHANGE_MS, async () => !(await isSlicing(pbm)), 500)))
    throw new Refusal("an agent goes on saving slices; run pulumi up again");
}

/** A slicer saves what it holds only when it is stopped through the config. Throws if earlier writes stay unsaved. */
export async function saveLastSlice(pbm: Pbm, report: Report): Promise<void> {
  const [{ now }, config] = await Promise.all([pbm.catalog(), pbm.config()]);
  // No slicer runs during a backup, nor for some seconds after it.
  await awaitIdle(pbm, progressLines("slices", report));
  if (config?.pitr?.enabled) await pollUntil(SLICER_CHANGE_MS, () => isSlicing(pbm), 500);
  await stopSlices(pbm, config);
  const catalog = await pbm.catalog();
  const reached = Math.max(rangesOf(catalog).at(-1)?.to ?? 0, goodBackups(catalog).at(-1)?.lastWrite.t ?? 0);
  if (reached >= now) return report(`the slices reach ${formatSecond(reached)}`);
  throw new Refusal(reached === 0 ? "the set lists no backup" : `nothing after ${formatSecond(reached)} was saved`);
}
