// Reads the output of `pulumi preview --json`. It takes names and messages only, and of the properties a set's or a collection's name.
import { Refusal } from "../../shared/problem";
import { isRecord } from "../../shared/values";

export type Operation = "delete" | "replace" | "update" | "create" | "import";

export interface ResourceChange {
  readonly operation: Operation;
  readonly type: string;
  readonly name: string;
  /** The properties that differ, or that force the replacement. */
  readonly properties: readonly string[];
  /** Whether the old object goes, which is not so for a component or one that is retained on delete. */
  readonly removesObject: boolean;
  /** What a plan would call it: the `replicaSetName` or the `namespace` among its new inputs. */
  readonly planName: string;
}

export interface Preview {
  readonly stack?: string;
  readonly changes: readonly ResourceChange[];
  readonly errors: readonly string[];
  readonly warnings: readonly string[];
  /** The lines that the program and its providers printed. */
  readonly output: readonly string[];
}

/** Pulumi's other steps change nothing, or are the halves of a `replace`. */
const OPERATIONS = new Map<unknown, Operation>([
  ["delete", "delete"],
  ["replace", "replace"],
  ["update", "update"],
  ["create", "create"],
  ["import", "import"],
  ["import-replacement", "replace"],
]);

const NOT_A_PREVIEW = "this is not the output of `pulumi preview --json`";

const records = (list: unknown): Record<string, unknown>[] => (Array.isArray(list) ? list.filter(isRecord) : []);
const textOf = (value: unknown): string => (typeof value === "string" ? value : "");
const names = (list: unknown): string[] => (Array.isArray(list) ? list.map(textOf) : []);

/** `pulumiStatus` is Pulumi's exit status, since some failures leave no trace in the JSON. */
export function parsePreview(text: string, pulumiStatus = 0): Preview {
  const { digest, otherText } = splitDigest(text);
  const steps = records(digest?.steps);
  const diagnostics = records(digest?.diagnostics);
  const messages = (...severities: string[]): string[] =>
    diagnostics.filter(({ severity }) => severities.includes(textOf(severity))).map(({ message }) => textOf(message));

  const errors = [...messages("error"), ...(otherText.match(/^error: .*(\n[ \t].*)*/gm) ?? [])];
  if (errors.length === 0 && pulumiStatus !== 0) errors.push(`Pulumi ended with status ${pulumiStatus}; see its log`);
  if (errors.length === 0 && digest?.changeSummary === undefined) {
    if (digest === undefined && text.trim() !== "") throw new Refusal(NOT_A_PREVIEW);
    errors.push("Pulumi stopped before it finished the preview; see its log");
  }
  const printed = messages("info", "info#err");
  return {
    stack: /^urn:pulumi:(.+?)::/.exec(textOf(steps[0]?.urn))?.[1],
    changes: steps.filter((step) => !onlyAwaitsPods(step)).flatMap(changeOf),
    errors: tidy(errors),
    warnings: tidy(messages("warning")),
    output: printed.flatMap((message) => maskCredentials(message).trimEnd().split("\n")),
  };
}

/** With `2>&1`, or through npm, other lines surround the JSON. */
function splitDigest(text: string): { digest?: Record<string, unknown>; otherText: string } {
  const start = text.search(/^[ \t]*\{/m);
  if (start < 0) return { otherText: text };
  for (const end of [text.lastIndexOf("}") + 1, text.indexOf("\n}", start) + 2]) {
    const digest = jsonOrNothing(text.slice(start, end));
    if (!isRecord(digest)) continue;
    const isDigest = ["steps", "diagnostics", "changeSummary"].some((key) => key in digest);
    if (!isDigest && Object.keys(digest).length > 0) throw new Refusal(NOT_A_PREVIEW);
    return { digest, otherText: `${text.slice(0, start)}\n${text.slice(end)}` };
  }
  throw new Refusal(`${NOT_A_PREVIEW}, or it was cut short: it does not hold one JSON document`);
}

/** The parser's own message would quote the input. */
export function jsonOrNothing(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A refresh that finds an unready pod makes Pulumi "update" its workload, with nothing changed. The warning says so. */
function onlyAwaitsPods({ op, oldState, diffReasons, detailedDiff }: Record<string, unknown>): boolean {
  const { type, initErrors } = isRecord(oldState) ? oldState : {};
  const differs = names(diffReasons).length > 0 || (isRecord(detailedDiff) && Object.keys(detailedDiff).length > 0);
  return op === "update" && textOf(type).startsWith("kubernetes:apps/") && names(initErrors).length > 0 && !differs;
}

function changeOf({
  op,
  urn,
  oldState,
  newState,
  diffReasons,
  replaceReasons,
}: Record<string, unknown>): ResourceChange[] {
  const operation = OPERATIONS.get(op);
  if (operation === undefined) return [];
  const [, , types = "", ...name] = textOf(urn).split("::");
  const { custom, retainOnDelete } = isRecord(oldState) ? oldState : { custom: true, retainOnDelete: false };
  const inputs = isRecord(newState) && isRecord(newState.inputs) ? newState.inputs : {};
  return [
    {
      operation,
      type: types.split("$").at(-1) ?? "",
      name: name.join("::"),
      properties: [...new Set(names(replaceReasons ?? diffReasons))],
      removesObject: ["delete", "replace"].includes(operation) && custom === true && retainOnDelete !== true,
      planName: textOf(inputs.replicaSetName ?? inputs.namespace),
    },
  ];
}

function tidy(messages: readonly string[]): string[] {
  return [...new Set(messages.map((message) => maskCredentials(message.replace(/^(error|warning): /, "")).trim()))];
}

/** Pulumi masks the secrets that it knows. These are the forms in which others turn up in messages. */
export function maskCredentials(message: string): string {
  return message
    .replace(/(:\/\/[^\s:/@]{0,256}:)\S{1,1024}@/g, "$1[secret]@")
    .replace(/-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(-----END [A-Z ]*-----|$)/g, "[secret]")
    .replace(/((?:password|passphrase|pwd|token)(?:=|":\s*))("(?:[^"\\]|\\.)*"|[^\s&]+)/gi, "$1[secret]");
}
