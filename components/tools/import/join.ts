// The stack whose members join a running set, and what must be done before its first update.
import { type DeclaredMember, resolveMembership } from "../../schema/membership";
import { podOfHost } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { MAX_VOTERS, splitHost } from "../../shared/setConfig";
import { SERIES, isAtLeast } from "../../shared/versions";
import { type Declaration, declareReplicaSet, kubernetesName } from "./declaration";
import type { Findings } from "./findings";
import { x509Obstacles } from "./joinNeeds";
import { mongodFields, valueIn } from "./mongodFields";

const [OLDEST = ""] = SERIES;
const KEY_SECRET = "old-key";
const TLS_SECRET = "old-tls";
const DEFAULT_DOMAIN = "cluster.local";
const CLUSTER_DOMAIN = /^(?:[^.]+\.){3}svc\.([^:]+?)\.?(?::|$)/;
const LOCAL_NAME = /^(?:[^.:]+|127\..*|\[?::1\]?)$/;
/** A pod and its Service with no namespace, such as `db-0.db`. Only the Service's name tells it from `db-0.lan`. */
const SHORT_POD_NAME = /^([^.]+)-\d+\.(?:\1|[^.]*mongo)[^.]*$/;

export function declareJoin(findings: Findings): Declaration {
  const { set, options = [], version = "" } = findings;
  if (set === undefined) throw new Refusal("a join needs the set's members; give --uri");
  const pod = set.members.map(({ host }) => podOfHost(host)).find(Boolean);
  const name = kubernetesName(set.name);
  // A namespace of its own, so that no Service or budget of one side selects the pods of the other.
  const namespace = `${(pod?.namespace ?? name).slice(0, 60).replace(/-+$/, "")}-db`;
  const { tls } = mongodFields(options, version).fields;
  const domain = set.members.map(({ host }) => CLUSTER_DOMAIN.exec(host)?.[1]).find(Boolean) ?? DEFAULT_DOMAIN;
  const spec = {
    namespace,
    ...(domain !== DEFAULT_DOMAIN && { clusterDomain: domain }),
    ...membersOf(set.members),
    keyfile: { secretName: KEY_SECRET },
    ...(tls && { tls: { ...(tls === true ? {} : tls), secretName: TLS_SECRET } }),
  };
  const declaration = declareReplicaSet(findings, spec);
  const obstacles = obstaclesTo(findings);
  const keyFile = valueIn(options, "security.keyFile");
  const [holder = ""] = set.members.flatMap(({ host, arbiterOnly }) => (arbiterOnly ? [] : host));
  const create = `kubectl -n ${namespace} create secret generic`;
  return {
    yaml: declaration.yaml,
    notes: [
      ...declaration.notes.filter((note) => !obstacles.includes(note)),
      ...(set.members.some(({ arbiterOnly }) => arbiterOnly)
        ? ["a set may have one arbiter, so a new member with data stands for the old arbiter"]
        : []),
      ...(tls ? [`tls.crt must name *.${name}.${namespace}.svc.${domain}, and come from the old set's CA`] : []),
    ],
    commands: [
      `kubectl create namespace ${namespace}`,
      ...(typeof keyFile === "string"
        ? [`${runOn(holder, `cat ${quoted(keyFile)}`)} | ${create} ${KEY_SECRET} --from-file=keyfile=/dev/stdin`]
        : []),
      ...(tls ? [`${create} ${TLS_SECRET} --from-file=ca.crt --from-file=tls.crt --from-file=tls.key`] : []),
    ],
    obstacles,
  };
}

/** A new member for each old member. Where not all of them can vote, the old members keep their votes. */
function membersOf(old: readonly DeclaredMember[]): { members: object[]; externalMembers: DeclaredMember[] } {
  const votes = resolveMembership(old, {}).config.members.map((member) => member.votes);
  const isCrowded = 2 * old.length > MAX_VOTERS;
  return {
    members: old.map(({ host: _host, arbiterOnly, horizons: _horizons, priority, votes: given, ...fields }) => ({
      ...(priority !== undefined && !arbiterOnly && (priority === 0 || !isCrowded) && { priority }),
      ...(given === 0 && { votes: 0 }),
      ...fields,
    })),
    externalMembers: old.map((member, i) => (isCrowded ? { ...member, votes: votes[i] } : member)),
  };
}

function obstaclesTo({ set, options = [], version = "" }: Findings): string[] {
  const members = set?.members ?? [];
  const local = members
    .map(({ host }) => splitHost(host).hostname)
    .filter((name) => LOCAL_NAME.test(name) || SHORT_POD_NAME.test(name));
  const x509 = x509Obstacles(options);
  const hasKey = valueIn(options, "security.keyFile") !== undefined;
  return [
    !isAtLeast(version, OLDEST) &&
      `the set runs MongoDB ${version}, and the new members must run the same series; upgrade it to ${OLDEST} or later`,
    ...x509,
    !hasKey &&
      x509.length === 0 &&
      "the set has no keyfile, and the new members always have access control. Create a user for each app, " +
        "restart the old members one at a time with security.keyFile and transitionToAuth, and let the apps log in",
    local.length > 0 &&
      `a pod in another namespace cannot reach ${[...new Set(local)].join(", ")}; give each member its full name with rs.reconfig()`,
    members.some(({ horizons }) => horizons !== undefined) &&
      "the old members have horizons, and MongoDB requires the same horizons on every member; " +
        "take them out with rs.reconfig(), or give each new member horizons of its own",
  ].filter((obstacle) => obstacle !== false);
}

function runOn(host: string, command: string): string {
  const pod = podOfHost(host);
  return pod === undefined
    ? `ssh -- ${quoted(splitHost(host).hostname)} ${quoted(`sudo ${command}`)}`
    : `kubectl -n ${quoted(pod.namespace)} exec ${quoted(pod.pod)} -- ${command}`;
}

function quoted(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
