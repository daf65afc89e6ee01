// Where the lines of a mongod's log come from: its pod, the last lines that it keeps in memory, or a file.
import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";
import { namespaced } from "../../clients/kubernetes/api";
import { serverCode } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { CONTAINER, shortName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import type { Target } from "../target";
import { type Shapes, timeOf } from "./shapes";

/** No line of mongod's is longer, and a file with no line ends must not fill the memory. */
const MAX_LINE_LENGTH = 2 ** 24;

export interface Coverage {
  /** A member or a file. */
  readonly source: string;
  /** The time of its oldest line. Absent if none was read. */
  readonly from?: Date;
  readonly remark?: string;
}

/** Returns the time of the first line that has one. */
export async function readLines(
  bytes: AsyncIterable<Buffer>,
  take: (line: string) => void,
): Promise<number | undefined> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let first: number | undefined;
  let rest = "";
  const takeAll = (lines: readonly string[]): void => {
    for (const line of lines) {
      first ??= timeOf(line);
      take(line);
    }
  };
  for await (const chunk of bytes) {
    decoder ??= new TextDecoder(getBOMEncoding(chunk) ?? "utf-8");
    const lines = (rest + decoder.decode(chunk, { stream: true })).split(/[\r\n]/);
    rest = lines.pop()?.slice(0, MAX_LINE_LENGTH) ?? "";
    takeAll(lines);
  }
  takeAll([rest]);
  return first;
}

export async function readMemberLog(
  { kubernetes, inputs }: Target,
  set: LiveSet,
  host: string,
  shapes: Shapes,
  since: number,
): Promise<Coverage> {
  const source = shortName(host);
  const take = (line: string): void => shapes.add(source, line);
  const pod = inputs?.workload?.pods.find((place) => place.host === host)?.pod;
  const remarks: string[] = [];
  if (kubernetes !== undefined && pod !== undefined) {
    let hasBegun = false;
    const read = async (previous: boolean): Promise<number | undefined> => {
      const path = `${namespaced(kubernetes.set.namespace, "pods", pod)}/log?container=${CONTAINER}&previous=${previous}`;
      const log = await kubernetes.api.stream(path);
      hasBegun = true;
      return readLines(log, take);
    };
    try {
      const from = await read(false);
      // A member that was slow may have crashed since. Most pods have no earlier container.
      const earlier = (from ?? Infinity) > since ? await read(true).catch(() => undefined) : undefined;
      if (from !== undefined) return { source, from: new Date(earlier ?? from) };
    } catch (error) {
      // The lines that have been counted must not be counted again.
      if (hasBegun) return { source, remark: `its log broke off: ${messageOf(error)}` };
      remarks.push(`its pod's log was not read: ${messageOf(error)}`);
    }
  }
  try {
    const { log, totalLinesWritten } = await set.command<{ log: string[]; totalLinesWritten: number }>(host, {
      getLog: "global",
    });
    log.forEach(take);
    if (totalLinesWritten > log.length) remarks.push(`it keeps only its last ${log.length} lines in memory`);
    return { source, from: new Date(timeOf(log[0] ?? "") ?? Date.now()), remark: remarks.join("; ") || undefined };
  } catch (error) {
    const isForbidden = serverCode(error) === UNAUTHORIZED;
    return {
      source,
      remark: isForbidden ? "its log needs the role clusterMonitor" : (set.silence(host) ?? reasonOf(error)),
    };
  }
}
