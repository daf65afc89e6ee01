// Is this cluster valid? Whether the running cluster may become it is asked in prerequisites/checkSharding.ts.
import { type Finding, type Problem, describeProblem, keyPath, problemsOf } from "../shared/problem";
import { OLDEST_SHARDED_SERIES } from "../shared/sharding";
import { isAtLeast } from "../shared/versions";
import { CORE_RULES } from "./checkCore";
import { featureCompatibilityOf, memberSpecs } from "./deployment";
import { groupsOf } from "./groups";
import type { CoreSpec } from "./keys/core";
import type { ShardingSpec } from "./keys/sharding";
import type { SpecRule } from "./rules";
import { type Part, type Parts, partsOf } from "./sharding";

/** Above this a StatefulSet's revision label overflows. */
const LONGEST_NAME = 52;

export const SHARDING_RULES: readonly SpecRule<ShardingSpec>[] = [
  [["sharding", "version", "featureCompatibilityVersion"], checkVersion],
  [["sharding", "members", "defaultWriteConcern"], checkSetKeys],
  [["sharding", "name", "members", "storage", "mongod"], (spec) => withParts(spec, checkNames)],
  [["sharding", "members", "storage", "mongod"], (spec) => withParts(spec, checkConfigServers)],
  ...CORE_RULES.map(forOtherParts),
];

function withParts(spec: ShardingSpec, check: (parts: Parts) => Problem[]): Problem[] {
  const parts = partsOf(spec);
  return parts === undefined ? [] : check(parts);
}

/** Asks a rule again for each part. What a part only inherits is reported once, for the first shard. */
function forOtherParts([reads, check]: SpecRule<CoreSpec>): SpecRule<ShardingSpec> {
  const checkParts = ({ first, config, others, routers }: Parts): Problem[] => {
    const known = check(first.spec).map(describeProblem);
    const hasResourcesOnly = reads.length === 1 && reads[0] === "resources";
    return [config, ...others, ...(hasResourcesOnly ? [routers] : [])].flatMap((part) =>
      check(part.spec)
        .filter((found) => !known.includes(describeProblem(found)))
        // A router has no cache, which that limit is for.
        .filter(({ path }) => part !== routers || path !== "resources.limits.memory")
        .map((found) => ({ ...found, path: `${keyPath(...part.keys)}.${found.path}` })),
    );
  };
  return [[...reads, "sharding", "members", "storage", "mongod", "resources"], (spec) => withParts(spec, checkParts)];
}

function checkVersion(spec: ShardingSpec): Problem[] {
  if (spec.sharding === undefined) return [];
  const older = [spec.version, featureCompatibilityOf(spec)].find(
    (version) => version !== undefined && !isAtLeast(version, OLDEST_SHARDED_SERIES),
  );
  return problemsOf([
    older !== undefined && [
      ["sharding"],
      `it needs MongoDB ${OLDEST_SHARDED_SERIES} or later, with its features, and the set has ${older}`,
      "raise version and featureCompatibilityVersion first",
    ],
  ]);
}

function checkSetKeys(spec: ShardingSpec): Problem[] {
  if (spec.sharding === undefined) return [];
  const w = String(spec.defaultWriteConcern?.w ?? "majority");
  return problemsOf([
    (spec.externalMembers?.length ?? 0) > 0 && [
      ["externalMembers"],
      "the plan cannot restart them as members of a shard",
      "retire them before you add sharding",
    ],
    spec.writeConcernMajorityJournalDefault === false && [
      ["writeConcernMajorityJournalDefault"],
      "MongoDB needs it for the config servers, and for transactions across shards",
      "take it out in an update before you add sharding",
    ],
    spec.paused === true && [["paused"], "a cluster with sharding cannot be paused", "take it out"],
    spec.startEmpty !== undefined && [
      ["startEmpty"],
      "with sharding, an empty set would leave the rest of the cluster with a part of the data",
      "take it out; to start afresh, give the cluster another name",
    ],
    !["majority", "1"].includes(w) && [
      ["defaultWriteConcern", "w"],
      "with sharding one default serves every set, and a change of members could make this one unsatisfiable",
      "use majority, and let apps ask for more",
    ],
    ...memberSpecs(spec).map(
      ({ horizons = {} }, position): Finding =>
        Object.keys(horizons).length > 0 && [
          ["members", position, "horizons"],
          "with sharding, apps use the routers and not the members",
          "take it out",
        ],
    ),
  ]);
}

function checkNames({ first, config, routers, others }: Parts): Problem[] {
  const namesOf = ({ spec }: Part): string[] => [spec.name, ...groupsOf(spec).map(({ statefulSet }) => statefulSet)];
  const all = [first, config, routers, ...others];
  return problemsOf([
    first.name === "config" && [["name"], "MongoDB keeps this name for its config servers", "choose another name"],
    ...all.slice(1).map((part, earlier): Finding => {
      const shard = others.find((other) => other === part);
      if (shard?.name === first.name)
        return [
          part.keys,
          "this is the first shard, which the other keys describe and which cannot be drained",
          "take it out, or choose another name",
        ];
      const taken = namesOf(part).find((name) =>
        all
          .slice(0, earlier + 1)
          .flatMap(namesOf)
          .includes(name),
      );
      if (taken !== undefined)
        return [part.keys, `another part of the cluster is called ${taken} too`, "rename the shard or the member"];
      return (
        part.spec.name.length > LONGEST_NAME && [
          part.keys,
          `${part.spec.name} has more than ${LONGEST_NAME} characters`,
          `shorten ${shard ? "the shard's name" : "name"}`,
        ]
      );
    }),
  ]);
}

function checkConfigServers({ config }: Parts): Problem[] {
  return memberSpecs(config.spec).flatMap(({ arbiterOnly, secondaryDelaySecs, buildIndexes }, position) => {
    const isUsed = { arbiterOnly, secondaryDelaySecs, buildIndexes: buildIndexes === false };
    return problemsOf(
      Object.entries(isUsed).map(
        ([key, value]): Finding =>
          Boolean(value) && [
            [...config.keys, "members", position, key],
            "MongoDB does not allow it for a config server",
            "list the members of configServers without it; they are the first shard's if left out",
          ],
      ),
    );
  });
}
