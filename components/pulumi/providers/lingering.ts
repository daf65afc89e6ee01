// Pulumi asks about each resource apart. Those that it asks about together share their way to the set, so that
// each need not log in.
import { canonicalJson } from "../../shared/values";

/** Pulumi asks about the next resource within this time. */
const LINGER_MS = 1000;

interface Entry<Held> {
  readonly held: Held;
  users: number;
  timer?: NodeJS.Timeout;
}

/** Opens one thing for each key, and closes it a moment after its last use. */
export class Lingering<Key, Held> {
  private readonly entries = new Map<string, Entry<Held>>();

  constructor(
    private readonly open: (key: Key) => Held,
    private readonly close: (held: Held) => unknown,
  ) {}

  async using<Result>(key: Key, work: (held: Held) => Promise<Result>): Promise<Result> {
    const name = canonicalJson([key]);
    const entry = this.entries.get(name) ?? { held: this.open(key), users: 0 };
    this.entries.set(name, entry);
    entry.users++;
    clearTimeout(entry.timer);
    try {
      return await work(entry.held);
    } finally {
      const end = (): void => {
        this.entries.delete(name);
        this.close(entry.held);
      };
      if (--entry.users === 0) entry.timer = setTimeout(end, LINGER_MS).unref();
    }
  }
}
