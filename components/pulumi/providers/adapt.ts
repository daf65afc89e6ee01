// What every provider needs on its way to Pulumi's host: secrets that stay secret, a format number on its state, and
// errors with no stack trace.
import * as pulumi from "@pulumi/pulumi";
import { messageOf } from "../../shared/problem";
import { isRecord, mapValues } from "../../shared/values";
import type { EngineLog } from "./engineLog";
import { PartialUpdate } from "./partialUpdate";

type Properties = Record<string, unknown>;
type Result = pulumi.dynamic.CheckResult<Properties> & { changes?: boolean; outs?: Properties; props?: Properties };
type Method = (...args: unknown[]) => Promise<Result | undefined>;

/** The version of the stored outputs. */
const STATE_FORMAT = 1;

/** See `withSecretTexts` in stub.ts. The providers themselves never see that property. */
const secretTextsOf = (argument: unknown): string[] | undefined =>
  isRecord(argument) ? (argument.secretTexts as string[] | undefined) : undefined;

function withoutSecretTexts(argument: unknown): unknown {
  if (!isRecord(argument)) return argument;
  const { secretTexts: _, ...properties } = argument;
  return properties;
}

export function adaptProvider(
  kind: string,
  provider: pulumi.dynamic.ResourceProvider,
  log: EngineLog,
): pulumi.dynamic.ResourceProvider {
  const adapt =
    (method: Method, name: string): Method =>
    async (...args) => {
      const allTexts = args.flatMap((argument) => secretTextsOf(argument) ?? []);
      const secretTexts = secretTextsOf(args.at(-1));
      log.keepSecret(allTexts);
      try {
        if (name !== "check" && name !== "create") refuseNewerState(args[1]);
        const result = await method(...args.map(withoutSecretTexts));
        const { inputs, failures, outs, props } = result ?? {};
        // Only an update encrypts the stored outputs of a value that has become a secret.
        const isNewlySecret = name === "diff" && "update" in provider && secretTexts && !secretTextsOf(args[1]);
        return (
          result &&
          sendable({
            ...result,
            ...(isNewlySecret && { changes: true }),
            inputs: inputs && { ...inputs, secretTexts },
            failures: failures?.map(({ property, reason }) => ({ property, reason: log.redact(reason) })),
            outs: outs && { ...sealed(outs, secretTexts), stateFormat: STATE_FORMAT },
            props: props && sealed(props, secretTexts),
          })
        );
      } catch (error) {
        throw forHost(kind, log.redact(messageOf(error)), error, args.some(secretTextsOf) ? allTexts : undefined);
      } finally {
        await log.delivered;
      }
    };
  return mapValues(provider as unknown as Record<string, Method>, adapt) as unknown as pulumi.dynamic.ResourceProvider;
}

/** Pulumi keeps an output secret only if an input at the same path is. Any output may be made from a secret input. */
function sealed(outputs: object, secretTexts: readonly string[] | undefined): Properties {
  const secret = (value: unknown): unknown =>
    value === undefined ? value : { [pulumi.runtime.specialSigKey]: pulumi.runtime.specialSecretSig, value };
  return secretTexts === undefined
    ? { ...outputs }
    : mapValues<unknown, unknown>({ ...outputs, secretTexts }, (value, key) =>
        key === "__provider" ? value : secret(value),
      );
}

/** Protobuf cannot carry `undefined`. With one in a failure's state, Pulumi's host never replies and the update hangs. */
function sendable<Value extends object>(value: Value): Value {
  return JSON.parse(JSON.stringify(value)) as Value;
}

function refuseNewerState(outputs: unknown): void {
  const { stateFormat = STATE_FORMAT } = outputs as { stateFormat?: number };
  if (stateFormat > STATE_FORMAT)
    throw new Error("a later release of pulumi-mongodb-replica-set wrote this state; upgrade the package");
}

/** Pulumi's host prints `${error}: ${error.stack}` besides reporting the message. */
function forHost(kind: string, message: string, cause: unknown, secretTexts: readonly string[] | undefined): Error {
  const partialState =
    cause instanceof PartialUpdate &&
    sendable({ id: cause.state.id, properties: sealed(cause.state.properties, secretTexts), reasons: [message] });
  return Object.assign(new Error(message, { cause }), {
    ...partialState,
    stack: "see the error",
    toString: () => `${kind} stopped`,
  });
}
