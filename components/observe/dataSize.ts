import type { MemberPool } from "../clients/mongo/memberPool";

interface DatabaseStats {
  readonly storageSize?: number;
  readonly indexSize?: number;
  readonly totalFreeStorageSize?: number;
}

/** The bytes on disk that an initial sync copies, as of the primary's last checkpoint. Space that is free for reuse is left out. */
export async function readDataSize(pool: MemberPool, hosts: readonly string[]): Promise<number> {
  const primary = await pool.primary(hosts);
  const { databases } = await pool.command<{ databases: { name: string }[] }>(primary, {
    listDatabases: 1,
    nameOnly: true,
  });
  let bytes = 0;
  for (const { name: db } of databases.filter(({ name }) => name !== "local")) {
    const stats = await pool.command<DatabaseStats>(primary, { dbStats: 1, freeStorage: 1 }, { db });
    bytes += (stats.storageSize ?? 0) + (stats.indexSize ?? 0) - (stats.totalFreeStorageSize ?? 0);
  }
  return bytes;
}
