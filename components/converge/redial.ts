// A pod comes back under a new address. A peer that dialled the old one just as it vanished gets no answer at all, and
// mongod sends that member no heartbeat until the attempt has timed out, after 10 or 20 s.
import type { MemberPool } from "../clients/mongo/memberPool";
import { peersYetToHear } from "../observe/health";
import { processKeyOf } from "../observe/member";
import type { Survey } from "../observe/survey";

/** Each further pause is twice as long, so a connection that is merely slow gets the time that it needs. */
const FIRST_PAUSE_MS = 1500;

export class Redial {
  /** By the process of the member that is not heard. */
  private readonly due = new Map<string, { readonly at: number; readonly pauseMs: number }>();

  constructor(private readonly pool: MemberPool) {}

  /** Has each peer that is yet to hear this member drop its connections to it, and so look its name up again. */
  async to(host: string, survey: Survey): Promise<void> {
    const hello = survey.readings.get(host)?.hello;
    const peers = peersYetToHear(host, survey);
    const key = processKeyOf(host, hello);
    const { at = 0, pauseMs = FIRST_PAUSE_MS } = this.due.get(key) ?? {};
    if (hello === undefined || peers.length === 0 || Date.now() < at) return;
    this.due.set(key, { at: Date.now() + pauseMs, pauseMs: 2 * pauseMs });
    // It only saves time, so a peer may refuse.
    await Promise.allSettled(peers.map((peer) => this.pool.command(peer, { dropConnections: 1, hostAndPort: [host] })));
  }
}
