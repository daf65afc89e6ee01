// Can the new options work with the files and the users that the set has? A pod with no data cannot show that.
import { parse } from "yaml";
import { type Kube, type KubernetesApi, hasStatus, namespaced } from "../../clients/kubernetes/api";
import type { MemberPool } from "../../clients/mongo/memberPool";
import {
  type ExistingUser,
  type Layout,
  type Mechanisms,
  checkLayout,
  checkMechanisms,
  layoutOf,
  mechanismsOf,
} from "../../schema/mongod/dataOptions";
import { CONTAINER } from "../../shared/names";
import { type Problem, messageOf } from "../../shared/problem";

const ANSWER_TIMEOUT_MS = 10_000;

export interface RunningMember {
  readonly host: string;
  /** What its mongod was started with, in the form of mongod.conf. */
  readonly options: Readonly<Record<string, unknown>>;
}

/** Leaves out a member that does not answer, and an arbiter, which offers no login. */
export async function runningMembers(pool: MemberPool, hosts: readonly string[]): Promise<RunningMember[]> {
  const ask = async (host: string): Promise<RunningMember> => {
    const reply = await pool.command<{ parsed: RunningMember["options"] }>(
      host,
      { getCmdLineOpts: 1 },
      { timeoutMs: ANSWER_TIMEOUT_MS },
    );
    return { host, options: reply.parsed };
  };
  return (await Promise.allSettled(hosts.map(ask))).flatMap((reply) =>
    reply.status === "fulfilled" ? [reply.value] : [],
  );
}

/** A mongod that runs has opened its files, so its options are those of the files. */
export function layoutProblems(members: readonly RunningMember[], wanted: Layout): Problem[] {
  return members.map(({ options }) => checkLayout(layoutOf(options), wanted)).find(({ length }) => length > 0) ?? [];
}

/**
 * For a set of which no member answers: the layout of the live pod template. Undefined where a mongod has failed,
 * since that layout may be the cause and the update its cure.
 */
export async function declaredLayout(
  api: KubernetesApi,
  { metadata, spec }: Kube.V1StatefulSet,
  pods: readonly Kube.V1Pod[],
  stored: Layout | undefined,
): Promise<Layout | undefined> {
  const statuses = pods
    .flatMap(({ status }) => status?.containerStatuses ?? [])
    .filter(({ name }) => name === CONTAINER);
  if (statuses.some(({ ready, state, lastState }) => !ready && (state?.terminated ?? lastState?.terminated)?.exitCode))
    return undefined;
  const name = spec?.template.spec?.volumes?.find((volume) => volume.name === "config")?.configMap?.name;
  const configMap = await api
    .get<Kube.V1ConfigMap>(namespaced(metadata?.namespace ?? "", "configmaps", name))
    .catch((error: unknown) => {
      // The operate Role cannot read a ConfigMap.
      if (hasStatus(error, 403)) return undefined;
      throw error;
    });
  const text = configMap?.data?.["mongod.conf"];
  return text === undefined ? stored : layoutOf(parse(text) as RunningMember["options"]);
}

export async function mechanismProblems(
  pool: MemberPool,
  members: readonly RunningMember[],
  wanted: Mechanisms,
): Promise<Problem[]> {
  // A member that already runs with the new list says nothing of the users who could log in before.
  const outdated = members.filter(({ options }) => mechanismsOf(options)?.enabled.join() !== wanted.enabled.join());
  if (members.length > 0 && outdated.length === 0) return [];
  let reason = "no member answers";
  for (const { host, options } of outdated) {
    try {
      const { users } = await pool.command<{ users: ExistingUser[] }>(host, { usersInfo: { forAllDBs: true } });
      return checkMechanisms(users, mechanismsOf(options), wanted);
    } catch (error) {
      reason = messageOf(error);
    }
  }
  return [
    {
      path: `mongod.${wanted.option}`,
      cause: `the users could not be read, so the list may lock some out (${reason})`,
      fix: `bring a member back first, or add ${wanted.option} to uncheckedMongodOptions`,
    },
  ];
}
