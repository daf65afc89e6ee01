// The steps that make one collection as declared. The preview prints them all; the update takes the first, and plans again.
import { splitNamespace } from "../../../shared/names";
import { isAtLeast } from "../../../shared/versions";
import { versionProblems } from "../check";
import type { CollectionSpec } from "../schema";
import { type Wanted, wantedIndex } from "./definition";
import { planIndexes } from "./indexes";
import { createStep, fixedOptionProblems, listedOptions, optionSteps } from "./options";
import { indexForKey, keyOf, shardSteps, shardingProblems, supportsKey } from "./shardKey";
import type { Index, Listing, Observed, Options, Plan } from "./step";

export interface Goal {
  readonly namespace: string;
  readonly spec: CollectionSpec;
  /** What the last update declared. */
  readonly earlier?: CollectionSpec;
}

export function planCollection({ namespace, spec, earlier = {} }: Goal, observed: Observed): Plan {
  const { listing, version, collations } = observed;
  const { collection } = splitNamespace(namespace);
  const options = listing?.options ?? listedOptions(spec, collations);
  const automatic = automaticIndex(options, version);
  const live = listing?.indexes ?? (automatic === undefined ? [] : [automatic]);
  const { shardKey } = spec;
  const wanted = wantedIndexes(spec, options, collations);
  const isUndeclared = ({ name }: Index): boolean =>
    [spec, earlier].every(({ indexes = {} }) => !Object.hasOwn(indexes, name));
  const staying = [
    ...wanted.map(({ index }) => index),
    ...live.filter((index) => isUndeclared(index) && !index.clustered),
  ];
  const forKey = shardKey === undefined ? [] : staying.filter((index) => supportsKey(index, keyOf(shardKey)));
  const indexes = planIndexes(
    {
      collection,
      version,
      wanted: [
        ...wanted,
        ...(shardKey === undefined
          ? []
          : indexForKey(
              shardKey,
              forKey.filter(({ build }) => !build),
              options,
            )),
      ],
      earlier: Object.keys(earlier.indexes ?? {}),
    },
    live.filter(({ name, clustered }) => name !== "_id_" && !clustered),
  );
  const goal = { collection, spec, earlier };
  return {
    // MongoDB refuses `collMod` during a build, and a build that fails should not leave documents deleted.
    steps: [
      ...(listing
        ? [...indexes.steps, ...optionSteps(goal, options, version)]
        : [createStep(goal, options), ...indexes.steps]),
      ...(shardKey === undefined ? [] : shardSteps(namespace, shardKey, listing, options)),
    ],
    problems: [
      ...versionProblems(spec, version),
      ...(listing ? fixedOptionProblems(spec, options, observed) : []),
      ...indexes.problems,
      ...shardingProblems({ shardKey, earlier: earlier.shardKey }, listing, staying),
    ],
    undeclared: indexes.undeclared.filter(
      (name) => name !== automatic?.name && !forKey.some((index) => index.name === name),
    ),
  };
}

/** What the server lists for a collection that is exactly as declared. */
export function listingOf(spec: CollectionSpec, collations: Observed["collations"]): Listing {
  const options = listedOptions(spec, collations);
  const indexes = wantedIndexes(spec, options, collations).map(({ index }) => index);
  if (spec.shardKey === undefined) return { options, indexes };
  const forKey = indexForKey(spec.shardKey, indexes, options).map(({ index }) => index);
  return { options, indexes: [...indexes, ...forKey], shardKey: keyOf(spec.shardKey) };
}

function wantedIndexes(
  { indexes = {} }: CollectionSpec,
  options: Options,
  collations: Observed["collations"],
): Wanted[] {
  return Object.entries(indexes).map(([name, index]) => wantedIndex(name, index, collations, options.collation));
}

/** MongoDB adds it to a new time series. */
function automaticIndex({ timeseries, collation }: Options, version: string): Index | undefined {
  if (timeseries?.metaField === undefined || !isAtLeast(version, "7.0")) return undefined;
  const { metaField, timeField } = timeseries;
  return { name: `${metaField}_1_${timeField}_1`, key: { [metaField]: 1, [timeField]: 1 }, collation };
}
