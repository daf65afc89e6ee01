// Writes the tables of mongod's options from the lab's binaries. Run it as `npm run generate:mongod`.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { seriesOf } from "../components/shared/versions";
import { liveDefaultsOf, namesTakenBy } from "./mongodNames";

const FILE = "components/schema/mongod/tables.generated.ts";

function wrapped(names: readonly string[]): string {
  return names
    .join(" ")
    .replace(/(.{1,118})(?: |$)/g, "$1\n")
    .trimEnd();
}

/** By version, and then by name. */
type Tables = Map<string, ReadonlyMap<string, string>>;

/** Each name is written once, in the group of the series whose tables say the same of it. */
function rowsOf(tables: Tables): string {
  const groups = new Map<string, string[]>();
  for (const name of [...new Set([...tables.values()].flatMap((table) => [...table.keys()]))].sort()) {
    for (const fact of new Set([...tables.values()].flatMap((table) => table.get(name) ?? []))) {
      const series = [...tables].filter(([, table]) => table.get(name) === fact).map(([version]) => seriesOf(version));
      const heading = `"${series.join(" ")}", ${JSON.stringify(fact)}`;
      groups.set(heading, [...(groups.get(heading) ?? []), name.replace("setParameter.", "")]);
    }
  }
  const rows = [...groups.keys()].sort().map((heading) => `[${heading}, \`\n${wrapped(groups.get(heading) ?? [])}\`],`);
  return rows.join("\n");
}

function source(types: Tables, liveDefaults: Tables): string {
  return `// Written by \`npm run generate:mongod\` from the lab's binaries. Do not edit.
export const TABLE_VERSIONS: readonly string[] = ${JSON.stringify([...types.keys()]).replaceAll(",", ", ")};

// prettier-ignore
export const NAMES_BY_SERIES: readonly (readonly [series: string, type: string, names: string])[] = [
${rowsOf(types)}
];

// prettier-ignore
export const LIVE_BY_SERIES: readonly (readonly [series: string, byDefault: string, names: string])[] = [
${rowsOf(liveDefaults)}
];
`;
}

async function generate({ LAB_CACHE, LAB_MONGOD_VERSIONS = "" }: NodeJS.ProcessEnv): Promise<void> {
  const [types, liveDefaults]: [Tables, Tables] = [new Map(), new Map()];
  for (const version of LAB_MONGOD_VERSIONS.split(" ")) {
    const folder = `${LAB_CACHE}/mongod/${version}`;
    const binary = { program: `${folder}/bin/mongod`, env: { LD_LIBRARY_PATH: `${folder}/lib` } };
    types.set(version, await namesTakenBy(binary));
    liveDefaults.set(version, await liveDefaultsOf(binary));
  }
  writeFileSync(join(__dirname, "..", FILE), source(types, liveDefaults));
  console.log(`wrote ${FILE}`);
}

void generate(process.env);
