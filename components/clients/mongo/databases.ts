import type { MongoClient } from "mongodb";

/** MongoDB's own. */
export const SYSTEM_DATABASES: readonly string[] = ["admin", "config", "local"];

export async function appDatabases(client: MongoClient): Promise<string[]> {
  const { databases } = await client.db().admin().listDatabases({ nameOnly: true });
  return databases.map(({ name }) => name).filter((name) => !SYSTEM_DATABASES.includes(name));
}
