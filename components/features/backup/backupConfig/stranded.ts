import { best } from "../../../shared/values";
import { goodBackups } from "../catalog";
import { oldestPosition } from "../oplogStart";
import type { Pbm } from "../pbm/control";

/**
 * A new member's oplog begins with its initial sync. If that is after the last slice on every member that PBM would
 * choose, no slice follows until the next backup. PBM prefers hidden members to secondaries, and those to the primary.
 */
export async function areSlicesStranded(pbm: Pbm): Promise<boolean> {
  const { pool, hosts } = pbm;
  const read = async (host: string): Promise<{ rank: number; firstSecond: number }> => {
    const [{ hidden, secondary }, { t }] = await Promise.all([
      pool.hello(host),
      pool.withClient(host, "local.oplog.rs", oldestPosition),
    ]);
    return { rank: secondary ? (hidden ? 2 : 1) : 0, firstSecond: t };
  };
  // A member that does not answer may hold the missing writes.
  const members = await Promise.all(hosts.map(read)).catch(() => []);
  const preferred = best(members, ({ rank, firstSecond }) => [rank, -firstSecond]);
  if (preferred === undefined || (await pbm.lockIn("pbmLock")) !== undefined) return false;
  const catalog = await pbm.catalog();
  const saved = Math.max(catalog.slices.at(-1)?.end.t ?? 0, goodBackups(catalog).at(-1)?.lastWrite.t ?? 0);
  return saved > 0 && preferred.firstSecond > saved;
}
