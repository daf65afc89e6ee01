// The slow operations of the recent past, by shape, each with the index that would serve it.
import { checkNamespace } from "../../features/collections/check";
import type { Listing } from "../../features/collections/plan/step";
import { readListing } from "../../features/collections/live/catalog";
import { findSet } from "../../observe/liveSet";
import { Refusal } from "../../shared/problem";
import { type Advice, advise, isCostly, noIndex, proposalsAsYaml } from "../advice/advise";
import { readStream } from "../input/readText";
import { memberNamed } from "../memberName";
import type { Target } from "../target";
import { type Coverage, readLines, readMemberLog } from "./logs";
import { type Group, type Selection, Shapes } from "./shapes";

export interface SlowOptions extends Selection {
  readonly member?: string;
  readonly limit: number;
}

export interface SlowShape extends Omit<Group, "request" | "isTruncated" | "members" | "last"> {
  readonly members: readonly string[];
  readonly last: Date;
  readonly advice?: Advice;
}

export interface SlowReport {
  readonly since?: Date;
  readonly logs: readonly Coverage[];
  readonly shapes: readonly SlowShape[];
  /** How many cheaper shapes the limit leaves out. */
  readonly omitted: number;
  readonly damagedLines: number;
  readonly yaml?: string;
}

type ReadListing = (namespace: string) => Promise<Listing | undefined>;

export async function slowOnSet(target: Target, options: SlowOptions): Promise<SlowReport> {
  const set = await findSet(target);
  const hosts = options.member === undefined ? set.dataHosts : [memberNamed(set.hosts, options.member)];
  const shapes = new Shapes(options);
  const logs = await Promise.all(hosts.map((host) => readMemberLog(target, set, host, shapes, options.since ?? 0)));
  if (logs.every(({ from }) => from === undefined))
    throw new Refusal(
      ["no member's log was read:", ...logs.map(({ source, remark }) => `${source}: ${remark}`)].join("\n"),
    );
  return reportOn(shapes, logs, options, listingsOn(target, set.readableAddresses[0]));
}

/** With a `target`, the proposals take its indexes into account. */
export async function slowInFiles(
  files: readonly string[],
  options: SlowOptions,
  target?: Target,
): Promise<SlowReport> {
  const shapes = new Shapes(options);
  const logs: Coverage[] = [];
  for (const source of files) {
    const from = await readStream(source, async (bytes) => {
      const first = await readLines(bytes, (line) => shapes.add(source, line));
      if (first === undefined)
        throw new Refusal("it has no line of a mongod's log; give the uncompressed log, as mongod wrote it");
      return new Date(first);
    });
    logs.push({ source, from });
  }
  return reportOn(shapes, logs, options, listingsOn(target, target && (await findSet(target)).readableAddresses[0]));
}

/** The advice says so if the indexes could not be read. */
function listingsOn(target: Target | undefined, address: string | undefined): ReadListing {
  return async (namespace) =>
    target && address ? readListing(target.pool, address, namespace).catch(() => undefined) : undefined;
}

async function reportOn(
  { all, damaged }: Shapes,
  logs: readonly Coverage[],
  { since, limit }: SlowOptions,
  read: ReadListing,
): Promise<SlowReport> {
  const shapes: SlowShape[] = [];
  for (const { request, isTruncated, members, last, ...group } of all.slice(0, limit)) {
    const advice =
      request === undefined || !isCostly(group, request) || checkNamespace(group.namespace, []).length > 0
        ? undefined
        : isTruncated
          ? noIndex("the log has cut the command short; give the whole query to `replset explain`")
          : advise(request, group, await read(group.namespace));
    shapes.push({ ...group, members: [...members].sort(), last: new Date(last), advice });
  }
  return {
    since: since === undefined ? undefined : new Date(since),
    logs,
    shapes,
    omitted: all.length - shapes.length,
    damagedLines: damaged,
    yaml: proposalsAsYaml(shapes),
  };
}
