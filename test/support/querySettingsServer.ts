import { startSet } from "./mongod";

/** One member of the first series that has query settings. */
export async function startQuerySettingsServer() {
  const { hosts, pool, remove } = await startSet([{}], { version: "8.0.23" });
  const command = (body, db = "admin") => pool.command(hosts[0], body, { db });
  const rows = async () =>
    (await command({ aggregate: 1, pipeline: [{ $querySettings: {} }], cursor: {} })).cursor.firstBatch;
  return { hosts, command, rows, remove };
}
