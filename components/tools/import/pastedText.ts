// Tells what a file holds, and joins what several files tell.
import { Refusal } from "../../shared/problem";
import { same } from "../../shared/values";
import type { Findings, MongodOption, PastedOptions } from "./findings";
import { joinOptions, refuseSeveralSets } from "./joinOptions";
import { NOT_RECOGNISED } from "./mongodConf";
import { setNameIn, valueIn } from "./mongodFields";
import { Parts } from "./parts";
import { NO_SHARDING, importSet } from "./replicaSetDocument";
import { scan } from "./scanner";
import { chooseVersion } from "./version";

const CONCERNS_NOT_SHOWN =
  "rs.conf() does not show the cluster-wide default concerns, and writes that name none will wait for a majority; " +
  "compare getDefaultRWConcern, or import with --uri";

/** What one file tells, with its lists of options still apart. */
export interface FileFindings extends Omit<Findings, "options"> {
  readonly optionLists: readonly PastedOptions[];
}

export function readPasted(text: string): FileFindings {
  const parts = new Parts(scan);
  parts.read({ text, line: 1 });
  const { optionLists } = parts;
  const [deployment, rival] = parts.deployments;
  if (rival !== undefined)
    throw new Refusal(`lines ${deployment?.line} and ${rival.line} describe different sets; keep one`);
  for (const { options } of optionLists) refuseSharding(options);
  const { set, notes: setNotes } = chooseSet(parts);
  const { version, notes: versionNotes } = chooseVersion(parts);
  const notes = [...parts.allNotes(), ...versionNotes, ...setNotes];
  if (set === undefined && deployment === undefined && optionLists.length === 0) {
    const cause = /^[ \t]*[^\s#;]/m.test(text) ? NOT_RECOGNISED : "it is empty, or holds only comments";
    throw new Refusal([cause, ...notes.map((note) => `  - ${note}`)].join("\n"));
  }
  refuseSeveralSets([set?.name, ...optionLists.map(({ options }) => setNameIn(options))], "it holds parts");
  return { set, deployment, optionLists, version: parts.version ?? deployment?.version ?? version, notes };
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
      ...(current.length < configs.length
        ? [`the log's configurations before line ${lastLogged?.line} were left out`]
        : []),
      ...notes,
      ...(set.fields.defaultWriteConcern === undefined ? [CONCERNS_NOT_SHOWN] : []),
    ],
  };
}

export function refuseSharding(options: readonly MongodOption[]): void {
  const role = valueIn(options, "sharding.clusterRole");
  if (role === undefined) return;
  const server = role === "configsvr" ? "config server" : "shard";
  throw new Refusal(`these are the options of a ${server} (sharding.clusterRole), ${NO_SHARDING}`);
}

export function joinFindings(all: readonly FileFindings[]): Findings {
  const [withSet, ...moreSets] = all.filter(({ set }) => set !== undefined);
  const lists = all.flatMap(({ optionLists }) => optionLists);
  const names = [...all.map(({ set }) => set?.name), ...lists.map(({ options }) => setNameIn(options))];
  refuseSeveralSets(names, "the files are");
  if (moreSets.length > 0) throw new Refusal("give at most one rs.conf()");
  const [deployment, rival] = all.flatMap((findings) => findings.deployment ?? []);
  if (rival !== undefined)
    throw new Refusal("give one resource or one file of values; `helm get values` prints several files as one");
  const { options, notes } = joinOptions(lists);
  const versions = [...new Set(all.flatMap(({ version }) => version ?? []))];
  const version = withSet?.version ?? versions[0];
  const versionNotes =
    versions.length > 1 ? [`the files tell the versions ${versions.join(" and ")}; ${version} was taken`] : [];
  return {
    set: withSet?.set,
    deployment,
    options,
    version,
    featureCompatibilityVersion: withSet?.featureCompatibilityVersion,
    notes: [...all.flatMap((findings) => findings.notes), ...versionNotes, ...notes],
  };
}
