// Stops all writes while the members go on answering reads. It ends by itself, so a killed update blocks no app for long.
import { fromDocument } from "../../../clients/mongo/configDocument";
import { sideBySide } from "../../../shared/sideBySide";
import { readConfig } from "../agent/members";
import type { LiveSet } from "../records";

const FENCE_SECONDS = 30;
/** So that no write is rolled back if the old set serves again. */
const CATCH_UP_SECONDS = 10;

/** Gives the member that was primary. `undo` gets what lets writes go on. */
async function stopWrites(set: LiveSet, undo: (() => Promise<unknown>)[]): Promise<string> {
  const { pool } = set;
  const { members } = fromDocument(await readConfig(set));
  const primary = await pool.primary(set.hosts);
  const electable = members.filter(({ priority }) => priority > 0).map(({ host }) => host);
  const others = electable.filter((host) => host !== primary);
  // A member that is down cannot be frozen. The plan looks for a new primary before it goes on.
  const freeze = (hosts: readonly string[], seconds: number): Promise<unknown> =>
    Promise.allSettled(hosts.map((host) => pool.command(host, { replSetFreeze: seconds })));
  undo.push(() => freeze(electable, 0));
  await freeze(others, FENCE_SECONDS + CATCH_UP_SECONDS);
  const secondaryCatchUpPeriodSecs = others.length > 0 ? CATCH_UP_SECONDS : 0;
  await pool.command(primary, { replSetStepDown: FENCE_SECONDS, secondaryCatchUpPeriodSecs, force: true });
  return primary;
}

/** Runs `work` on sets with no primary, and gives it the members that were primary. If that fails, writes go on. */
export async function withWritesStopped<Result>(
  sets: readonly LiveSet[],
  work: (lasts: readonly string[]) => Promise<Result>,
): Promise<Result> {
  const undo: (() => Promise<unknown>)[] = [];
  try {
    return await work(await sideBySide(sets, (set) => stopWrites(set, undo)));
  } catch (error) {
    await Promise.all(undo.map((letGo) => letGo()));
    throw error;
  }
}
