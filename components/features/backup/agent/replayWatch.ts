// mongod answers nobody until its recovery has ended, so only its log and its files tell a slow replay from one that
// will never end. One entry may rightly take hours, as the build of a large index does.
import { createReadStream, existsSync } from "node:fs";
import { stat, truncate } from "node:fs/promises";
import { join } from "node:path";
import { dataFilesIn } from "./copy";

/** With this, each batch of entries logs a line like no other. A command is always a batch of its own. */
export const LOGS_EACH_BATCH = { logComponentVerbosity: JSON.stringify({ storage: { recovery: 2 } }) };

const STILL_SECONDS = 3600;
/** A batch has at most 5,000 entries. */
const MOST_REPEATS = 50_000;
/** The log lies on the node's disk, and may gain a line for each entry. */
const LONGEST_LOG = 16 * 1024 ** 2;
const LINES_REMEMBERED = 100;
/** A line of a thread that applies entries, without its time. The other threads log even while those stand still. */
const WORK = /"s":.*?"ctx":"(?:initandlisten|ReplWriterWorker|IndexBuildsCoordinator).*/;
const BATCH = /"msg":"[^"]* operations in batch".*?"\$timestamp":\{"t":(\d+)/;
/** WiredTiger's own tables change with each checkpoint. */
const TABLE = /(collection|index)[-/][^/]*\.wt$/;

export class ReplayWatch {
  /** The second of the first entry that mongod may not have applied. */
  reached?: number;
  private offset = 0;
  private unfinishedLine = "";
  private readonly recent = new Set<string>();
  private repeats = 0;
  private movedAt = performance.now();
  private writtenAt = 0;

  constructor(
    private readonly log: string,
    private readonly folder: string,
    private readonly stillSeconds = STILL_SECONDS,
  ) {}

  /** What is wrong, if the replay will never end. */
  async trouble(): Promise<string | undefined> {
    for await (const line of this.newLines()) this.note(line);
    if (this.repeats > MOST_REPEATS) {
      // Only the error's name, because its text may hold documents.
      const error = /"error":"(\w+):/.exec([...this.recent].reverse().join())?.[1];
      return `repeats one step without end${error === undefined ? "" : ` (${error})`}`;
    }
    if (performance.now() - this.movedAt < 1000 * this.stillSeconds) return undefined;
    // A table may be dropped while the files are listed.
    const writtenAt = await this.lastWrite().catch(() => Date.now());
    if (writtenAt === this.writtenAt) return `has neither logged progress nor written data for ${this.stillSeconds} s`;
    [this.writtenAt, this.movedAt] = [writtenAt, performance.now()];
    return undefined;
  }

  private async *newLines(): AsyncGenerator<string> {
    if (!existsSync(this.log)) return;
    for await (const chunk of createReadStream(this.log, { start: this.offset }) as AsyncIterable<Buffer>) {
      this.offset += chunk.length;
      const lines = (this.unfinishedLine + chunk.toString("latin1")).split("\n");
      this.unfinishedLine = lines.pop() ?? "";
      yield* lines;
      // A loop may write faster than this reads.
      if (this.repeats > MOST_REPEATS) return;
      if (this.offset > LONGEST_LOG) return await this.emptyLog();
    }
  }

  /** mongod appends, so it goes on at the start. Lines that are lost can only make `reached` too early. */
  private async emptyLog(): Promise<void> {
    await truncate(this.log);
    [this.offset, this.unfinishedLine] = [0, ""];
  }

  private note(line: string): void {
    const [work] = WORK.exec(line) ?? [];
    if (work === undefined) return;
    if (this.recent.has(work)) return void this.repeats++;
    if (this.recent.size === LINES_REMEMBERED) this.recent.clear();
    this.recent.add(work);
    [this.repeats, this.movedAt] = [0, performance.now()];
    const [, second] = BATCH.exec(work) ?? [];
    if (second !== undefined) this.reached = Number(second);
  }

  private async lastWrite(): Promise<number> {
    let last = 0;
    for (const { path } of await dataFilesIn(this.folder))
      if (TABLE.test(path)) last = Math.max(last, (await stat(join(this.folder, path))).mtimeMs);
    return last;
  }
}
