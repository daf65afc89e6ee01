// Keeps apps' drivers away from a 4.4 primary for the moment in which it hands over.
import { setTimeout as sleep } from "node:timers/promises";
import type { MemberPool } from "../../clients/mongo/memberPool";

/** Well within the 500 ms for which a driver stays away. */
const BUDGET_MS = 250;
const NOTICE_MS = 30;

const WAITING_MONITORS = {
  currentOp: 1,
  "command.maxAwaitTimeMS": { $exists: true },
  "command.topologyVersion": { $exists: true },
  $or: [
    { "command.isMaster": { $exists: true } },
    { "command.ismaster": { $exists: true } },
    { "command.hello": { $exists: true } },
  ],
};

/**
 * A 4.4.2 primary ends writes before it announces that it steps down, so a driver spends its one retry on the same
 * member. A driver whose monitor gets an error holds its operations instead, until its next check. So this ends the
 * call in which each monitor waits for news. No data depends on it, so a failure here stops nothing.
 */
export async function holdDrivers(pool: MemberPool, primary: string): Promise<void> {
  const deadline = Date.now() + BUDGET_MS;
  try {
    // A monitor renews its call every ten seconds, under a new id, so one look can miss it.
    while (Date.now() < deadline) {
      const { inprog } = await pool.command<{ inprog: { opid: number }[] }>(primary, WAITING_MONITORS);
      if (inprog.length === 0) return;
      for (const { opid } of inprog) if (Date.now() < deadline) await pool.command(primary, { killOp: 1, op: opid });
      await sleep(NOTICE_MS);
    }
  } catch {
    // The login may lack `inprog` or `killop`.
  }
}
