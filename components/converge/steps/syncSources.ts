// A secondary that loses its sync source holds up majority writes until it has found another.
import { pollUntil } from "../../clients/poll";
import type { Context } from "../../observe/context";
import { readStatus } from "../../observe/member";
import type { Observation } from "../../observe/observer";
import type { StatusReply } from "../../observe/replies";
import { withPort } from "../../shared/setConfig";

const TIMEOUT_MS = 5000;
const POLL_MS = 100;
const NOTE = { appendOplogNote: 1, data: { msg: "changing a sync source" }, writeConcern: { w: 1 } };

/** Sends the secondaries that sync from `host` to the primary. A failure costs only that pause of writes. */
export async function changeSyncSources(
  { pool }: Context,
  { survey: { readings }, observed: { primary } }: Observation,
  host: string,
): Promise<void> {
  if (primary === undefined || primary === host) return;
  const syncsFromHost = (status: StatusReply | undefined): boolean => withPort(status?.syncSourceHost ?? "") === host;
  const hasMoved = async (reader: string): Promise<boolean> => {
    const status = await readStatus(pool, reader);
    if (status.syncSourceHost && !syncsFromHost(status)) return true;
    // A secondary takes only a source that has something new, and forgets the request when it finds nothing there.
    await pool.command(primary, NOTE);
    await pool.command(reader, { replSetSyncFrom: primary });
    return false;
  };
  const readers = [...readings].filter(([, { status }]) => syncsFromHost(status));
  await Promise.allSettled(readers.map(([reader]) => pollUntil(TIMEOUT_MS, () => hasMoved(reader), POLL_MS)));
}
