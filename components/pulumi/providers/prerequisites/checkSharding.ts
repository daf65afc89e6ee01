// May the set, or the cluster whose first shard it is, become what is declared? Every other part waits for these answers.
import { type Kube, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { statefulSetPath } from "../../../clients/kubernetes/paths";
import { runtimeSecretPath } from "../../../clients/kubernetes/runtimeSecret";
import { readIdentity } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import { declaredSecurity } from "../../../observe/inputs";
import { INSTANCE_LABEL, type SetName, VERSION_ANNOTATION } from "../../../shared/names";
import { type Finding, type Problem, problemsOf } from "../../../shared/problem";
import { routersName, standingIn } from "../../../shared/sharding";
import { hasUnknown, same } from "../../../shared/values";
import { isAtLeast, seriesOf } from "../../../shared/versions";
import type { Check } from "./check";
import type { PrerequisitesInputs } from "./resource";

/** A new set takes the first shard's key and CA as they are, and could not be given a certificate from a later one. */
export function checkClusterChange(news: PrerequisitesInputs, olds: PrerequisitesInputs | undefined): Problem[] {
  if (news.sharding === undefined || olds === undefined) return [];
  const [before, after] = [olds.workload, news.workload];
  const [had, has] = [olds, news].map(({ sharding }) => (sharding ? [...sharding.staying, ...sharding.draining] : []));
  if (has?.every((shard) => had?.includes(shard))) return [];
  const [was, is] = [declaredSecurity(before), declaredSecurity(after)];
  const cause = `it changes in the update that adds ${olds.sharding ? "a shard" : "sharding"}`;
  const fix = "make each change in an update of its own (invariant 15: a cluster moves as one)";
  return problemsOf([
    !hasUnknown(after.keyfile) && was.key !== is.key && [["keyfile"], cause, fix],
    !hasUnknown(after.tls) && !same({ ...was, key: "" }, { ...is, key: "" }) && [["tls"], cause, fix],
    !hasUnknown(after.version) && seriesOf(before.version) !== seriesOf(after.version) && [["version"], cause, fix],
  ]);
}

/** The record outlives Pulumi's state, so these hold after a destroy and with a lost state too. */
export const checkSharding: Check = async (api, { immutable, sharding, startEmpty, workload, isRestored }, olds) => {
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
  const hasServed = olds?.sharding ? record?.routers !== undefined : olds !== undefined && identity !== undefined;
  return [
    isRestored === true &&
      hasServed &&
      declared.some((name) => !standingIn(record, name) && !olds?.sharding?.staying.includes(name)) && [
        ["restoreFrom"],
        `it would fill the new ${olds?.sharding ? "shard" : "config servers"} with old data`,
        "take it out: it is read only when a set is made",
      ],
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
    olds !== undefined && olds.workload.version !== workload.version && (await refuseDowngrade(api, immutable, series)),
    olds?.sharding === undefined &&
      (await isRoutersNameTaken(api, immutable)) && [
        ["sharding", "routers"],
        `${immutable.namespace} has another set, or a member of one, called ${routersName(immutable.name)}`,
        "rename or move that one",
      ],
  ];
};

/** MongoDB would want the routers first, and Pulumi's order is fixed. An upgrade that has not reached them can go back. */
async function refuseDowngrade(api: Parameters<Check>[0], set: SetName, series: string): Promise<Finding> {
  const routers = await api.get<Kube.V1StatefulSet>(statefulSetPath({ set }, routersName(set.name)));
  const running = seriesOf(routers?.metadata?.annotations?.[VERSION_ANNOTATION] ?? series);
  return (
    !hasUnknown(series) &&
    !isAtLeast(series, running) && [
      ["version"],
      `the routers have ${running}, and would not talk to members of ${series}`,
      `stay on ${running}, or restore an earlier time into a new cluster`,
    ]
  );
}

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
