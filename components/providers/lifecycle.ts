// The life of something that is declared inside a running set: a user, a role, an index filter, query settings.
import type { dynamic } from "@pulumi/pulumi";
import type { TObject } from "@sinclair/typebox";
import { type Connection, isKubernetes } from "../connect/connection";
import { isKubeconfigText } from "../connect/kubeconfig";
import { type MemberPool, withMembers } from "../connect/memberPool";
import { Unreachable } from "../converge/retry";
import { type Problem, Refusal, describeProblem, messageOf } from "../spec/problem";
import { checkShape } from "../spec/shape";
import { hasUnknown, same } from "../spec/values";
import { currentConnection, noteConnection } from "./checkedConnections";
import { Claims } from "./claims";
import { leases } from "./leases";
import type { Target } from "./target";

export interface Subject<Declared extends Target, Found extends object = object> {
  readonly schema: TObject;
  /** The inputs from which `identity` follows. */
  readonly identityKeys: readonly (keyof Declared & string)[];
  /** The server may lose it at any time, so every preview looks. */
  readonly volatile?: boolean;
  /** Asked only of input that fits the schema. Any part of it may be unknown. */
  problems(declared: Declared): Problem[] | Promise<Problem[]>;
  /** Names it within its set. A change replaces the resource. */
  identity(declared: Declared): string;
  /** How messages call it. */
  label(declared: Declared): string;
  /** Makes it as declared, whether it exists or not. The result joins the outputs. */
  apply(pool: MemberPool, declared: Declared, before?: Declared & Found): Promise<Found | void>;
  /** How the server differs from the state; undefined if it is gone. */
  drift(pool: MemberPool, state: Declared & Found): Promise<string[] | undefined>;
  remove(pool: MemberPool, state: Declared & Found, claims: Claims<Declared>): Promise<void>;
  /** What to do in the shell in place of `remove`. */
  removalByHand(state: Declared & Found): string;
}

const said = new Set<string>();

/** Pulumi shows the line among its diagnostics. It asks some questions twice in a run, so each is said once. */
export function warn(message: string): void {
  if (!said.has(message)) console.warn(`warning: ${message}`);
  said.add(message);
}

function explainNewKubeconfig(connection: Connection | undefined): void {
  if (!isKubernetes(connection) || !isKubeconfigText(connection.kubernetes.kubeconfig)) return;
  warn(
    `the kubeconfig of ${connection.kubernetes.name} has changed, so its resources show as updated; ` +
      "if it holds a short-lived token, use a credential plugin or a path instead",
  );
}

function asSoleWriter<Result>(
  connection: Connection | undefined,
  work: (pool: MemberPool) => Promise<Result>,
): Promise<Result> {
  return leases.holding(connection, () => withMembers(connection, work));
}

export function providerOf<Declared extends Target, Found extends object>(
  subject: Subject<Declared, Found>,
): dynamic.ResourceProvider {
  type State = Declared & Found & { readonly drift?: readonly string[] };
  const claims = new Claims<Declared>();
  const inputKeys = Object.keys(subject.schema.properties) as (keyof Declared)[];
  const identityIsKnown = (declared: Declared): boolean =>
    !hasUnknown(subject.identityKeys.map((key) => declared[key]));
  const failure = (declared: Declared, error: unknown): Refusal =>
    new Refusal(`${subject.label(declared)}: ${messageOf(error)}`, { cause: error });

  async function apply(declared: Declared, before?: State): Promise<object> {
    try {
      const found = await asSoleWriter(declared.connection, (pool) => subject.apply(pool, declared, before));
      return { ...declared, ...found, drift: [] };
    } catch (error) {
      throw failure(declared, error);
    }
  }

  /** A set that cannot be asked is taken to be as it was last seen. */
  async function look(state: State): Promise<readonly string[] | undefined> {
    try {
      return await withMembers(state.connection, (pool) => subject.drift(pool, state));
    } catch (error) {
      warn(`${subject.label(state)} was not checked, so its stored state stands: ${messageOf(error)}`);
      return state.drift ?? [];
    }
  }

  return {
    async check(olds: Partial<Target>, news: Record<string, unknown>) {
      const { __provider, ...inputs } = news;
      const checked = checkShape(subject.schema, inputs);
      const declared = checked.value as unknown as Declared;
      const problems = checked.problems.length > 0 ? checked.problems : await subject.problems(declared);
      if (problems.length === 0 && !hasUnknown(declared)) claims.add(declared);
      if (problems.length === 0) noteConnection(olds.connection, declared.connection);
      // With no property named: the engine would print its value, secret or not.
      return {
        inputs: declared,
        failures: problems.map((found) => ({ property: "", reason: describeProblem(found) })),
      };
    },

    async diff(_: string, olds: State, news: Declared) {
      const changed = (key: keyof Declared): boolean => !same(olds[key], news[key]);
      if (!identityIsKnown(news) || subject.identity(olds) !== subject.identity(news)) {
        return { changes: true, replaces: subject.identityKeys.filter(changed) };
      }
      const edits = inputKeys.filter(changed);
      // A new token is an update, or it would never reach the state. It must not hide real drift.
      const isNewAccess = same(edits, ["connection"]) && isKubernetes(olds.connection) && !hasUnknown(news.connection);
      if (isNewAccess) explainNewKubeconfig(news.connection);
      const looks = subject.volatile && (edits.length === 0 || isNewAccess);
      const drift = (looks ? await look({ ...olds, connection: news.connection }) : olds.drift) ?? [];
      for (const difference of drift) warn(`drift: ${subject.label(olds)} ${difference}`);
      return { changes: edits.length > 0 || drift.length > 0 };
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
      const state = { ...stored, connection: currentConnection(stored.connection) };
      const identity = subject.identity(state);
      try {
        await asSoleWriter(state.connection, async (pool) => {
          const heirs = await claims.on(pool, state, (claim) => subject.identity(claim) === identity);
          if (heirs.length === 0) await subject.remove(pool, state, claims);
        });
      } catch (error) {
        // A set on Kubernetes is ours and will be back. Any other may be gone for good, and must not block a destroy.
        if (!(error instanceof Unreachable) || isKubernetes(state.connection)) throw failure(state, error);
        warn(
          `${subject.label(state)} was not removed: ${error.message}. If the set still exists, ${subject.removalByHand(state)}`,
        );
      }
    },
  };
}
