// May the set, or the cluster whose first shard it is, become what is declared? Every other part waits for these answers.
import { type Kube, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { runtimeSecretPath } from "../../../clients/kubernetes/runtimeSecret";
import { readIdentity } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import { declaredSecurity } from "../../../observe/inputs";
import { INSTANCE_LABEL } from "../../../shared/names";
import { type Finding, type Problem, problemsOf } from "../../../shared/problem";
import { routersName, standingIn } from "../../../shared/sharding";
import { hasUnknown, same } from "../../../shared/values";
import { seriesOf } from "../../../shared/versions";
import type { Check } from "./check";
import type { PrerequisitesInputs } from "./resource";

/** These need no look at the cluster, so they hold in every preview. */
export function checkClusterChange(news: PrerequisitesInputs, olds: PrerequisitesInputs | undefined): Problem[] {
  if (news.sharding === undefined || olds === undefined) return [];
  const [before, after] = [olds.workload, news.workload];
  const [was, is] = [declaredSecurity(before), declaredSecurity(after)];
  const cause = "with sharding every process would have to change together, which the plan cannot do";
  const fix = `${olds.sharding ? "change it back" : "make this change in an update before you add sharding"} (invariant 15: a cluster moves as one)`;
  return problemsOf([
    !hasUnknown(after.keyfile) && was.key !== is.key && [["keyfile"], cause, fix],
    !hasUnknown(after.tls) && !same({ ...was, key: "" }, { ...is, key: "" }) && [["tls"], cause, fix],
    !hasUnknown(after.version) &&
      seriesOf(before.version) !== seriesOf(after.version) && [
        ["version"],
        `with sharding the plan cannot leave the series ${seriesOf(before.version)}`,
        fix,
      ],
  ]);
}

/** The record outlives Pulumi's state, so these hold after a destroy and with a lost state too. */
export const checkSharding: Check = async (api, { immutable, sharding, startEmpty, workload }, olds) => {
  const isFirst = (workload.partOf?.cluster ?? immutable.name) === immutable.name;
  if (!isFirst || (sharding === undefined && olds !== undefined && olds.sharding === undefined)) return [];
  const identity = await readIdentity(api, immutable);
  const record = identity?.cluster;
  if (sharding === undefined) {
    const isGivenUp = olds === undefined && identity !== undefined && startEmpty === tokenOf(identity);
    return [
      record !== undefined &&
        !isGivenUp && [
          ["sharding"],
          `${immutable.name} is the first shard of a cluster, whose users and catalog lie on the config servers, so it cannot run alone`,
          "put sharding back, with no shards once they are drained; to get a plain set, deploy a second one and move the data",
        ],
    ];
  }
  const declared = [...sharding.staying, ...sharding.draining];
  const series = seriesOf(workload.version);
  const features = identity?.featureCompatibility;
  return [
    ...Object.entries(record?.shards ?? {}).map(
      ([name, standing]): Finding =>
        standing !== "left" &&
        !declared.includes(name) && [
          ["sharding", "shards", name],
          "this shard is not declared, and the cluster may still keep data on it",
          "declare it with drain: true, and take it out once that update has finished (invariant 15: a shard stops only when the cluster no longer lists it)",
        ],
    ),
    ...sharding.staying.map(
      (name): Finding =>
        standingIn(record, name) === "left" && [
          ["sharding", "shards", name],
          "this shard has left the cluster, and its disks hold old copies of documents",
          "give the new shard a name that was never used",
        ],
    ),
    record === undefined &&
      !hasUnknown(series) &&
      features !== undefined &&
      !same(features, [series]) && [
        ["sharding"],
        `the set has the features of ${features.join(" and ")}, and a cluster would raise them to ${series} for good`,
        `set featureCompatibilityVersion: "${series}" in an update before you add sharding`,
      ],
    olds?.sharding === undefined &&
      (await isRoutersNameTaken(api, immutable)) && [
        ["sharding", "routers"],
        `${immutable.namespace} has another set, or a member of one, called ${routersName(immutable.name)}`,
        "rename or move that one",
      ],
  ];
};

async function isRoutersNameTaken(
  api: Parameters<Check>[0],
  { name: cluster, namespace }: PrerequisitesInputs["immutable"],
): Promise<boolean> {
  const name = routersName(cluster);
  const [secret, statefulSet] = await Promise.all([
    unlessForbidden(api.get(runtimeSecretPath({ name, namespace }))),
    unlessForbidden(api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", name))),
  ]);
  return secret !== undefined || (statefulSet !== undefined && statefulSet.metadata?.labels?.[INSTANCE_LABEL] !== name);
}
