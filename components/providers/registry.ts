// Stubs in users' states load this module by name and ask for a kind: neither may ever be renamed.
import type { dynamic } from "@pulumi/pulumi";
import { messageOf } from "../spec/problem";
import { PartialUpdate } from "./partialUpdate";

// Loaded on demand, so that a preview pays only for the kinds in its stack.
const MODULES = {
  ReplicaSetConfig: "./replicaSetConfig/provider",
  Groundwork: "./groundwork/provider",
  KnownDirectories: "./knownDirectories/provider",
  LeaseRight: "./leaseRight/provider",
  TrustBundle: "./trustBundle/provider",
  DefaultStorageClass: "./defaultStorageClass/provider",
  SecretData: "./secretData/provider",
  ScratchPod: "./scratchPod/provider",
  User: "./user/provider",
  Role: "./role/provider",
  IndexFilter: "./indexFilter/provider",
  QuerySettings: "./querySettings/provider",
} as const;

export type ProviderKind = keyof typeof MODULES;

type Method = (...args: unknown[]) => Promise<object | undefined>;

/** The version of the stored outputs. */
const STATE_FORMAT = 1;

export function providerFor(kind: ProviderKind): dynamic.ResourceProvider {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Pulumi wants the provider at once
  const { provider } = require(MODULES[kind]) as { provider: Record<string, Method> };
  const wrapped = Object.entries(provider).map(([name, method]) => [name, adapt(kind, name, method)]);
  return Object.fromEntries(wrapped) as dynamic.ResourceProvider;
}

function adapt(kind: ProviderKind, name: string, method: Method): Method {
  return async (...args) => {
    try {
      if (name !== "check" && name !== "create") refuseNewerState(args[1]);
      const result: { outs?: object } | undefined = await method(...args);
      const stamped =
        result?.outs === undefined ? result : { ...result, outs: { ...result.outs, stateFormat: STATE_FORMAT } };
      return stamped && sendable(stamped);
    } catch (error) {
      throw withoutStack(kind, error);
    }
  };
}

/** Protobuf cannot carry `undefined`. With one in a failure's state, Pulumi's host never replies and the update hangs. */
function sendable(value: object): object {
  return JSON.parse(JSON.stringify(value)) as object;
}

function refuseNewerState(outputs: unknown): void {
  const { stateFormat = STATE_FORMAT } = outputs as { stateFormat?: number };
  if (stateFormat > STATE_FORMAT)
    throw new Error("a later release of pulumi-mongodb-replica-set wrote this state; upgrade the package");
}

/** Pulumi's host prints `${error}: ${error.stack}` besides reporting the message. */
function withoutStack(kind: ProviderKind, error: unknown): Error {
  const partialState = error instanceof PartialUpdate && sendable({ ...error.state, reasons: [error.message] });
  return Object.assign(new Error(messageOf(error), { cause: error }), {
    ...partialState,
    stack: "see the error",
    toString: () => `${kind} stopped`,
  });
}
