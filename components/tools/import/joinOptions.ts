// Makes one list of mongod's options from the several that a file may hold, such as one for each member.
import { Refusal, keyPath } from "../../shared/problem";
import { same } from "../../shared/values";
import type { Findings, PastedOptions, MongodOption } from "./findings";
import { placeholderIn } from "./placeholders";

/** These differ between the members of any set, and the component sets them anyway. */
const OF_ONE_MEMBER =
  /^(?:net\.(?:port|bindIp|(?:tls|ssl)\.\w+File)|storage\.dbPath|systemLog\.path|processManagement\.pidFilePath|security\.keyFile|replication\.replSet\w*)$/;

const placeOf = ({ file, line }: PastedOptions): string => `line ${line}${file === undefined ? "" : ` of ${file}`}`;

export function joinOptions(lists: readonly PastedOptions[]): Pick<Findings, "options" | "notes"> {
  if (lists.length === 0) return { notes: [] };
  const byPath = new Map<string, (PastedOptions & { option: MongodOption })[]>();
  for (const list of lists) {
    for (const option of list.options) {
      const path = keyPath(...option.keys);
      byPath.set(path, [...(byPath.get(path) ?? []), { ...list, option }]);
    }
  }

  const options: MongodOption[] = [];
  const notes: string[] = [];
  for (const [path, all] of byPath) {
    const flags = all.filter(({ isCommandLine }) => isCommandLine);
    const [first, ...others] = flags.length > 0 ? flags : all;
    if (first === undefined) continue;
    const differs = ({ option }: typeof first): boolean => !same(option.value, first.option.value);
    const rival = OF_ONE_MEMBER.test(path) ? undefined : others.find(differs);
    if (rival === undefined) options.push(first.option);
    else
      notes.push(
        `${path} was left out: the options at ${placeOf(first)} and ${placeOf(rival)} give it different values`,
      );
    if (rival === undefined && !OF_ONE_MEMBER.test(path) && all.some(differs)) {
      notes.push(`${path} is taken from the command line at ${placeOf(first)}, which overrides mongod.conf`);
    }
  }
  if (lists.some((list) => list.options.length < byPath.size)) {
    const lines = [...new Set(lists.map(placeOf))].join(" and ");
    notes.push(`the options from ${lines} were joined, and every member gets them all`);
  }
  return { options, notes };
}

export function refuseSeveralSets(given: readonly (string | undefined)[], subject: string): void {
  const names = new Set(given.filter((name) => name !== undefined && placeholderIn(name) === undefined));
  if (names.size > 1) {
    throw new Refusal(`${subject} of different sets, ${[...names].map((name) => JSON.stringify(name)).join(" and ")}`);
  }
}
