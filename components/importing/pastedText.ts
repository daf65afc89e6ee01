// Tells what a file holds, and joins what several files tell.
import { Refusal } from "../spec/problem";
import { same } from "../spec/values";
import type { Findings } from "./findings";
import { importMongodConf } from "./mongodConf";
import { setNameIn, valueIn } from "./mongodFields";
import { NO_SHARDING, importSet } from "./replicaSetDocument";
import { findConfigDocuments, versionInBanner } from "./transcript";

const CONCERNS_NOT_SHOWN =
  "rs.conf() does not show the cluster-wide default concerns, and writes that name none will wait for a majority; " +
  "compare getDefaultRWConcern, or import with --uri";

export function importText(text: string): Findings {
  const [first, ...others] = findConfigDocuments(text).map(({ line, document }) => ({ line, ...importSet(document) }));
  if (first === undefined) return refuseSharding(importMongodConf(text));

  const rival = others.find(({ set }) => !same({ ...set, hasOldFieldNames: first.set.hasOldFieldNames }, first.set));
  if (rival !== undefined) {
    throw new Refusal(`lines ${first.line} and ${rival.line} start different configurations; keep one`);
  }
  const { set, notes } = others.at(-1) ?? first;
  return {
    set,
    version: versionInBanner(text),
    notes: set.fields.defaultWriteConcern === undefined ? [...notes, CONCERNS_NOT_SHOWN] : notes,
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
  const names = [withSet?.set?.name, setNameIn(withOptions?.options ?? [])].filter((name) => name !== undefined);
  if (new Set(names).size > 1) {
    throw new Refusal(`the files are of different sets, ${names.map((name) => JSON.stringify(name)).join(" and ")}`);
  }
  return { ...withOptions, ...withSet, notes: all.flatMap(({ notes }) => notes) };
}
