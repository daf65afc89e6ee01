// Tells what a file holds, and joins what several files tell.
import { Refusal } from "../spec/problem";
import { same } from "../spec/values";
import type { Findings } from "./findings";
import { joinOptions, refuseSeveralSets } from "./joinOptions";
import { setNameIn, valueIn } from "./mongodFields";
import { Parts } from "./parts";
import { NO_SHARDING, importSet } from "./replicaSetDocument";
import { scan } from "./scanner";

const CONCERNS_NOT_SHOWN =
  "rs.conf() does not show the cluster-wide default concerns, and writes that name none will wait for a majority; " +
  "compare getDefaultRWConcern, or import with --uri";

const NOT_RECOGNISED =
  "it is neither a replica-set configuration nor a mongod.conf; give it the output of rs.conf(), or mongod's options";

export function importText(text: string): Findings {
  const parts = new Parts(scan);
  parts.read({ text, line: 1 });
  for (const { options } of parts.optionLists) refuseSharding({ options, notes: [] });
  const { set, notes: setNotes } = chooseSet(parts);
  const { options, notes: optionNotes } = joinOptions(parts.optionLists);
  const notes = [...parts.allNotes(), ...optionNotes, ...setNotes];
  if (set === undefined && options === undefined) {
    const cause = /^\s*[^\s#;]/m.test(text) ? NOT_RECOGNISED : "it is empty, or holds only comments";
    throw new Refusal([cause, ...notes.map((note) => `  - ${note}`)].join("\n"));
  }
  refuseSeveralSets([set?.name, setNameIn(options ?? [])]);
  return { set, options, version: parts.version, notes };
}

function chooseSet({ configs, edits }: Parts): Pick<Findings, "set" | "notes"> {
  const lastLogged = configs.findLast(({ isLogged }) => isLogged);
  const current = configs.filter((config) => !config.isLogged || config === lastLogged);
  const [first, ...others] = current.map(({ line, document }) => ({ line, ...importSet(document) }));
  const editNotes = [...new Set(edits)].map((line) => `line ${line} changes the configuration, and was left out`);
  if (first === undefined) return { notes: editNotes.map((note) => `${note}; import the output of rs.conf()`) };

  const laterEdit = edits.find((line) => line >= first.line);
  if (laterEdit !== undefined) {
    throw new Refusal(
      `line ${laterEdit} changes the configuration, and nothing is evaluated; import the output of rs.conf()`,
    );
  }
  const rival = others.find(({ set }) => !same({ ...set, hasOldFieldNames: first.set.hasOldFieldNames }, first.set));
  if (rival !== undefined) {
    throw new Refusal(`lines ${first.line} and ${rival.line} start different configurations; keep one`);
  }
  const { set, notes } = others.at(-1) ?? first;
  return {
    set,
    notes: [
      ...editNotes,
      ...(current.length < configs.length ? [`the log's configurations before line ${lastLogged?.line} were left out`] : []),
      ...notes,
      ...(set.fields.defaultWriteConcern === undefined ? [CONCERNS_NOT_SHOWN] : []),
    ],
  };
}

export function refuseSharding(findings: Findings): Findings {
  const role = valueIn(findings.options ?? [], "sharding.clusterRole");
  if (role === undefined) return findings;
  const server = role === "configsvr" ? "config server" : "shard";
  throw new Refusal(`these are the options of a ${server} (sharding.clusterRole), ${NO_SHARDING}`);
}

export function joinFindings(all: readonly Findings[]): Findings {
  const [withSet, ...moreSets] = all.filter(({ set }) => set !== undefined);
  const [withOptions, ...moreOptions] = all.filter(({ options }) => options !== undefined);
  if (moreSets.length + moreOptions.length > 0) throw new Refusal("give at most one rs.conf() and one mongod.conf");
  refuseSeveralSets([withSet?.set?.name, setNameIn(withOptions?.options ?? [])], "the files are");
  return {
    set: withSet?.set,
    options: withOptions?.options,
    version: withSet?.version ?? withOptions?.version,
    featureCompatibilityVersion: withSet?.featureCompatibilityVersion,
    notes: all.flatMap(({ notes }) => notes),
  };
}
