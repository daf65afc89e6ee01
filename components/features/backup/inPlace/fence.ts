// Stops all writes while the members go on answering reads. It ends by itself, so a killed update blocks no app for long.
import { fromDocument } from "../../../clients/mongo/configDocument";
import { readConfig } from "../agent/members";
import type { LiveSet } from "../records";

const FENCE_SECONDS = 30;
/** So that no write is rolled back if the old set serves again. */
const CATCH_UP_SECONDS = 10;

/** Runs `work` on a set with no primary, and gives it the member that was primary. If that fails, writes go on. */
export async function withWritesStopped<Result>(
  set: LiveSet,
  work: (last: string) => Promise<Result>,
): Promise<Result> {
  const { pool } = set;
  const { members } = fromDocument(await readConfig(set));
  const primary = await pool.primary(set.hosts);
  const electable = members.filter(({ priority }) => priority > 0).map(({ host }) => host);
  const others = electable.filter((host) => host !== primary);
  // A member that is down cannot be frozen. The plan looks for a new primary before it goes on.
  const freeze = (hosts: readonly string[], seconds: number): Promise<unknown> =>
    Promise.allSettled(hosts.map((host) => pool.command(host, { replSetFreeze: seconds })));
  try {
    await freeze(others, FENCE_SECONDS + CATCH_UP_SECONDS);
    const secondaryCatchUpPeriodSecs = others.length > 0 ? CATCH_UP_SECONDS : 0;
    await pool.command(primary, { replSetStepDown: FENCE_SECONDS, secondaryCatchUpPeriodSecs, force: true });
    return await work(primary);
  } catch (error) {
    await freeze(electable, 0);
    throw error;
  }
}
