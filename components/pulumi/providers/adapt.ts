// What every provider needs on its way to Pulumi's host: a format number on its state, and errors with no stack trace.
import type { dynamic } from "@pulumi/pulumi";
import { messageOf } from "../../shared/problem";
import { PartialUpdate } from "./partialUpdate";

type Method = (...args: unknown[]) => Promise<object | undefined>;

/** The version of the stored outputs. */
const STATE_FORMAT = 1;

export function adaptProvider(kind: string, provider: dynamic.ResourceProvider): dynamic.ResourceProvider {
  const methods = Object.entries(provider as unknown as Record<string, Method>);
  const adapted = methods.map(([name, method]) => [name, adapt(kind, name, method)]);
  return Object.fromEntries(adapted) as dynamic.ResourceProvider;
}

function adapt(kind: string, name: string, method: Method): Method {
  return async (...args) => {
    try {
      if (name !== "check" && name !== "create") refuseNewerState(args[1]);
      const result: { outs?: object } | undefined = await method(...args);
      const stamped =
        result?.outs === undefined ? result : { ...result, outs: { ...result.outs, stateFormat: STATE_FORMAT } };
      return stamped && sendable(stamped);
    } catch (error) {
      throw forHost(kind, error);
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
function forHost(kind: string, error: unknown): Error {
  const partialState = error instanceof PartialUpdate && sendable({ ...error.state, reasons: [error.message] });
  return Object.assign(new Error(messageOf(error), { cause: error }), {
    ...partialState,
    stack: "see the error",
    toString: () => `${kind} stopped`,
  });
}
