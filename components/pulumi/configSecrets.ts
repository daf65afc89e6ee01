// `pulumi config set --secret --path` encrypts one value inside a key. A program is told only that the key holds a
// secret somewhere, and `getObject` gives all of it as plain text. The stack file tells which values those are.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { parse } from "yaml";
import { isRecord, mapValues, textsIn } from "../shared/values";

/** A text of this length is in another text because it was put there. */
const SHORTEST_EMBEDDED_SECRET = 8;

/** Not in the SDK's public types. */
const { isConfigSecret } = pulumi.runtime as unknown as { isConfigSecret: (key: string) => boolean };

/** Nothing for a file that is not there, or a value that is no document. */
function textsOf(read: () => unknown): string[] {
  try {
    return textsIn(read());
  } catch {
    return [];
  }
}

/** Each text under a secret key, unless the stack file shows it. With `--config-file`, that file may show nothing. */
function configSecrets(): string[] {
  const texts = Object.entries(pulumi.runtime.allConfig())
    .filter(([key]) => key.startsWith(`${pulumi.getProject()}:`) && isConfigSecret(key))
    .flatMap(([, value]) => [value, ...textsOf(() => JSON.parse(value))]);
  if (texts.length === 0) return [];
  const stackFile = join(pulumi.runtime.getRootDirectory(), `Pulumi.${pulumi.getStack()}.yaml`);
  const shown = textsOf(() => parse(readFileSync(stackFile, "utf8"), { schema: "failsafe", logLevel: "error" }));
  return texts.filter((text) => text !== "" && !shown.includes(text));
}

/** The arguments, with each value that came from a secret of the stack's config made a secret again. */
export function withConfigSecrets<Args>(args: Args): Args {
  const secrets = configSecrets();
  const isSecret = (text: string): boolean =>
    secrets.some((secret) => (secret.length < SHORTEST_EMBEDDED_SECRET ? text === secret : text.includes(secret)));
  const mark = (value: unknown): unknown => {
    if (typeof value === "string") return isSecret(value) ? pulumi.secret(value) : value;
    if (pulumi.Output.isInstance(value)) return value.apply(mark);
    if (value instanceof Promise) return value.then(mark);
    if (Array.isArray(value)) return value.map(mark);
    return isRecord(value) ? mapValues(value, mark) : value;
  };
  return secrets.length === 0 ? args : (mark(args) as Args);
}
