// The provider of anything that a feature declares inside a running set, such as a user.
import type { dynamic } from "@pulumi/pulumi";
import type { TObject } from "@sinclair/typebox";
import { type Connection, isKubernetes } from "../../clients/connection";
import { isKubeconfigText } from "../../clients/kubernetes/kubeconfig";
import { type MemberPool, withMembers } from "../../clients/mongo/memberPool";
import { Unreachable } from "../../clients/mongo/retry";
import { checkShape } from "../../schema/shape";
import { type Problem, Refusal, messageOf } from "../../shared/problem";
import { hasUnknown, same } from "../../shared/values";
import { Claims } from "./claims";
import { checkFailures } from "./failures";
import { isServiceGone } from "./goneCluster";
import type { ProviderRun } from "./run";
import { type Endpoint, standingOf } from "./endpoint";

export interface Subject<Declared extends Endpoint, Outputs extends object = object> {
  readonly schema: TObject;
  /** The inputs from which `identity` follows. */
  readonly identityKeys: readonly (keyof Declared & string)[];
  /** Every preview looks: the server may lose it, or have an edit from a killed update that was then taken back. */
  readonly volatile?: boolean;
  /** A user or a role. A set that has become a shard keeps its own for a while, and they must not outlive the cluster's. */
  readonly isGrant?: boolean;
  /** Asked only of input that fits the schema. Any part of it may be unknown. */
  problems(declared: Declared): Problem[] | Promise<Problem[]>;
  /** Names it within its set. A change replaces the resource. */
  identity(declared: Declared): string;
  /** How messages call it. */
  label(declared: Declared): string;
  /** Makes it as declared, whether it exists or not. The result joins the outputs. */
  apply(pool: MemberPool, declared: Declared, before?: Declared & Outputs): Promise<Outputs | void>;
  /** How the server differs from the state; undefined if it is gone. */
  drift(pool: MemberPool, state: Declared & Outputs): Promise<string[] | undefined>;
  /** Absent for what stays in the set when its resource goes. */
  remove?(pool: MemberPool, state: Declared & Outputs, claims: Claims<Declared>): Promise<void>;
  /** What to do in the shell in place of `remove`. */
  removalByHand?(state: Declared & Outputs): string;
}

interface Bookkeeping {
  readonly drift?: readonly string[];
  /** It was declared while the set was paused, and the server has never had it. */
  readonly isPending?: boolean;
  /** The `dataId` of the set on Kubernetes when it was applied. Release 0.1 stored none. */
  readonly appliedTo?: string;
}

const WAITS = "waits until the set is resumed";

function explainNewKubeconfig({ warn }: ProviderRun, connection: Connection | undefined): void {
  if (!isKubernetes(connection) || !isKubeconfigText(connection.kubernetes.kubeconfig)) return;
  warn(
    `the kubeconfig of ${connection.kubernetes.name} has changed, so its resources show as updated; ` +
      "if it holds a short-lived token, use a credential plugin or a path instead",
  );
}

export function providerOf<Declared extends Endpoint, Outputs extends object>(
  run: ProviderRun,
  subject: Subject<Declared, Outputs>,
): dynamic.ResourceProvider {
  type State = Declared & Outputs & Bookkeeping;
  const { warn, connections, leases, pools } = run;
  const claims = run.claims<Declared>(subject.schema);
  const asSoleWriter = <Result>(
    connection: Connection | undefined,
    work: (pool: MemberPool) => Promise<Result>,
  ): Promise<Result> => leases.holding(connection, () => withMembers(connection, work));
  const inputKeys = Object.keys(subject.schema.properties) as (keyof Declared)[];
  const identityIsKnown = (declared: Declared): boolean =>
    !hasUnknown(subject.identityKeys.map((key) => declared[key]));
  const failure = (declared: Declared, error: unknown): Refusal =>
    new Refusal(`${subject.label(declared)}: ${messageOf(error)}`, { cause: error });

  async function apply(declared: Declared, before?: State): Promise<object> {
    try {
      const { isPaused, dataId, hosts, isRouted, directHosts } = await standingOf(declared);
      if (isPaused) {
        warn(`${subject.label(declared)} ${WAITS}`);
        const outputs = Object.entries(before ?? { isPending: true }).filter(
          ([key]) => !(key in subject.schema.properties),
        );
        return { ...Object.fromEntries(outputs), ...declared, drift: [WAITS] };
      }
      const applied = before?.isPending ? undefined : before;
      const outputs = await asSoleWriter(declared.connection, async (pool) => {
        if (subject.isGrant && directHosts) await subject.apply(pool, { ...declared, hosts: directHosts }, applied);
        return subject.apply(pool, isRouted ? { ...declared, hosts } : declared, applied);
      });
      return { ...declared, ...outputs, drift: [], appliedTo: dataId };
    } catch (error) {
      throw failure(declared, error);
    }
  }

  /** A set that cannot be asked is taken to be as it was last seen. */
  async function look(state: State): Promise<readonly string[] | undefined> {
    try {
      const { isPaused, hosts } = await standingOf(state);
      if (isPaused || state.isPending) return state.drift ?? [];
      return await pools.using(state.connection, (pool) => subject.drift(pool, { ...state, hosts }));
    } catch (error) {
      warn(`${subject.label(state)} was not checked, so its stored state stands: ${messageOf(error)}`);
      return state.drift ?? [];
    }
  }

  /** A set whose data was replaced may lack what was applied before, or have it as it once was. */
  async function isLost(state: State): Promise<boolean> {
    const { dataId } = await standingOf(state).catch(() => ({ dataId: undefined }));
    return dataId !== undefined && dataId !== state.appliedTo && (await look(state))?.length !== 0;
  }

  return {
    async check(olds: Partial<Endpoint>, news: Record<string, unknown>) {
      const { __provider, ...inputs } = news;
      const checked = checkShape(subject.schema, inputs);
      const declared = checked.value as unknown as Declared;
      const problems = checked.problems.length > 0 ? checked.problems : await subject.problems(declared);
      if (problems.length === 0 && !hasUnknown(declared)) claims.add(declared);
      if (problems.length === 0) connections.note(olds.connection, declared.connection);
      return { inputs: declared, failures: checkFailures(problems) };
    },

    async diff(_: string, olds: State, news: Declared) {
      const changed = (key: keyof Declared): boolean => !same(olds[key], news[key]);
      if (!identityIsKnown(news) || subject.identity(olds) !== subject.identity(news)) {
        return { changes: true, replaces: subject.identityKeys.filter(changed) };
      }
      const edits = inputKeys.filter(changed);
      // A new token is an update, or it would never reach the state. It must not hide real drift.
      const isNewAccess = same(edits, ["connection"]) && isKubernetes(olds.connection) && !hasUnknown(news.connection);
      if (isNewAccess) explainNewKubeconfig(run, news.connection);
      const looks = subject.volatile && (edits.length === 0 || isNewAccess);
      const drift = looks
        ? ((await look({ ...olds, connection: news.connection })) ?? ["is missing"])
        : (olds.drift ?? []);
      // While the set is paused, another update would only wait again.
      if (drift.length > 0 && edits.length === 0 && (await standingOf(news).catch(() => undefined))?.isPaused) {
        warn(`${subject.label(olds)} ${WAITS}`);
        return { changes: false };
      }
      for (const difference of drift.filter((text) => text !== WAITS))
        warn(`drift: ${subject.label(olds)} ${difference}`);
      return { changes: edits.length > 0 || drift.length > 0 || (await isLost(olds)) };
    },

    async create(declared: Declared) {
      return { id: subject.identity(declared), outs: await apply(declared) };
    },

    async update(_: string, olds: State, news: Declared) {
      return { outs: await apply(news, olds) };
    },

    async read(id: string, state: State) {
      const drift = await look(state);
      return drift === undefined ? {} : { id, props: { ...state, drift } };
    },

    async delete(_: string, stored: State) {
      if (stored.isPending || subject.remove === undefined) return;
      const reachable = { ...stored, connection: connections.current(stored.connection) };
      const { isPaused, hosts, directHosts } = await standingOf(reachable).catch((error: unknown) => {
        throw failure(stored, error);
      });
      if (isPaused)
        throw new Refusal(
          `${subject.label(stored)} cannot be removed while the set is paused; the update that resumes the set removes it`,
        );
      const state = { ...reachable, hosts };
      const identity = subject.identity(state);
      try {
        await asSoleWriter(state.connection, async (pool) => {
          const successors = await claims.on(pool, state, (claim) => subject.identity(claim) === identity);
          if (successors.length > 0) return;
          if (subject.isGrant && directHosts) await subject.remove?.(pool, { ...state, hosts: directHosts }, claims);
          await subject.remove?.(pool, state, claims);
        });
      } catch (error) {
        // A set on Kubernetes will be back while it has its Service. Any other may be gone, and must not block a destroy.
        const isGone = isKubernetes(state.connection)
          ? await isServiceGone(state.connection)
          : error instanceof Unreachable;
        if (!isGone) throw failure(state, error);
        warn(
          `${subject.label(state)} was not removed: ${messageOf(error)}. If the set still exists, ${subject.removalByHand?.(state)}`,
        );
      }
    },
  };
}
