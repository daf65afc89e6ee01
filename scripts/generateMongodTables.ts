// Writes the tables of mongod's options from the lab's binaries. Run it as `npm run generate:mongod`.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ValueType } from "../components/schema/mongod/tables";
import { seriesOf } from "../components/shared/versions";
import { namesTakenBy } from "./mongodNames";

const FILE = "components/schema/mongod/tables.generated.ts";

function wrapped(names: readonly string[]): string {
  return names
    .join(" ")
    .replace(/(.{1,118})(?: |$)/g, "$1\n")
    .trimEnd();
}

/** Each name is written once, in the group of the series that take it with the same type. */
function source(tables: ReadonlyMap<string, ReadonlyMap<string, ValueType>>): string {
  const groups = new Map<string, string[]>();
  for (const name of [...new Set([...tables.values()].flatMap((table) => [...table.keys()]))].sort()) {
    for (const type of new Set([...tables.values()].flatMap((table) => table.get(name) ?? []))) {
      const series = [...tables].filter(([, table]) => table.get(name) === type).map(([version]) => seriesOf(version));
      const heading = `"${series.join(" ")}", "${type}"`;
      groups.set(heading, [...(groups.get(heading) ?? []), name.replace("setParameter.", "")]);
    }
  }
  const rows = [...groups.keys()].sort().map((heading) => `[${heading}, \`\n${wrapped(groups.get(heading) ?? [])}\`],`);
  return `// Written by \`npm run generate:mongod\` from the lab's binaries. Do not edit.
export const TABLE_VERSIONS: readonly string[] = ${JSON.stringify([...tables.keys()]).replaceAll(",", ", ")};

// prettier-ignore
export const NAMES_BY_SERIES: readonly (readonly [series: string, type: string, names: string])[] = [
${rows.join("\n")}
];
`;
}

async function generate({ LAB_CACHE, LAB_MONGOD_VERSIONS = "" }: NodeJS.ProcessEnv): Promise<void> {
  const tables = new Map<string, Map<string, ValueType>>();
  for (const version of LAB_MONGOD_VERSIONS.split(" ")) {
    const folder = `${LAB_CACHE}/mongod/${version}`;
    const env = { LD_LIBRARY_PATH: `${folder}/lib` };
    tables.set(version, await namesTakenBy({ program: `${folder}/bin/mongod`, env }));
  }
  writeFileSync(join(__dirname, "..", FILE), source(tables));
  console.log(`wrote ${FILE}`);
}

void generate(process.env);
