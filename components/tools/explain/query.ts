// From what a user typed to a read command. The text is parsed and never evaluated.
import { type AnyNode, parse } from "acorn";
import { type OrderedDocument, toBson } from "../../clients/mongo/bson";
import { Refusal, messageOf } from "../../shared/problem";
import { loggedAsJavaScript } from "../../shared/shell/loggedSyntax";
import { parseShellValue } from "../../shared/shell/syntax";
import { queryIn } from "./pastedQuery";

export interface Query {
  readonly kind: "find" | "aggregate" | "distinct";
  readonly collection: string;
  readonly command: OrderedDocument;
  /** The database that the text chooses, with `getSiblingDB` or `use`. */
  readonly database?: string;
  /** The `$db` of a logged command. It chooses nothing, so that the command can be tried on a copy of the data. */
  readonly loggedDatabase?: string;
  /** The writing stage that was taken off the end of the pipeline. */
  readonly omittedStage?: string;
}

interface Call {
  readonly method: string;
  readonly args: readonly unknown[];
}

interface Chain {
  readonly database?: string;
  readonly collection: string;
  readonly calls: readonly Call[];
  /** Only the Node.js driver has `.collection()`, and its find takes other arguments than the shell's. */
  readonly isDriver: boolean;
}

const KINDS = ["find", "aggregate", "distinct"] as const;
const WRITING_STAGES = ["$out", "$merge"];
const FIND_MODIFIERS = ["sort", "projection", "limit", "skip", "hint", "collation", "min", "max", "comment"];
/** These leave the plan as it is. */
const DISPLAY_METHODS = [
  "pretty",
  "toArray",
  "explain",
  "itcount",
  "batchSize",
  "maxTimeMS",
  "readPref",
  "readConcern",
];
const FIND_OPTIONS = [...FIND_MODIFIERS, "allowDiskUse", "let", "returnKey", "showRecordId", "singleBatch"];
/** The driver's options that leave the plan as it is. */
const CURSOR_OPTIONS = ["batchSize", "maxTimeMS", "timeoutMS", "noCursorTimeout", "readPreference", "readConcern"];
const DATABASE_METHODS = ["getSiblingDB", "getSisterDB", "getDB"];
const COLLECTION_METHODS = ["getCollection", "collection"];
/** A command copied from a log has these, and the server refuses them inside an explain. */
const ENVELOPE = /^(\$|(lsid|txnNumber|autocommit|startTransaction|readConcern|writeConcern|maxTimeMS|api[A-Z]\w+)$)/;
const USAGE = "write db.COLLECTION.find(...), .aggregate([...]) or .distinct(...), or a command such as { find: ... }";

/** `text` is a shell call such as `db.orders.find({ size: "m" }).sort({ date: -1 })`, or a command document. */
export function parseQuery(text: string, now = Date.now()): Query {
  const pasted = queryIn(text);
  const isDocument = /^(?:\s|\/\/.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*\{/.test(pasted.source);
  const { given, database = pasted.database } = isDocument
    ? { given: asDocument(valueOf(pasted.source, now), "the command") }
    : commandOfCall(loggedAsJavaScript(pasted.source), now);
  const loggedDatabase = given.get("$db");
  const command = new Map([...given].filter(([key]) => !ENVELOPE.test(key)));
  const [name, collection] = [...command][0] ?? [];
  const kind = KINDS.find((candidate) => candidate === name);
  if (kind === undefined) throw new Refusal(`${name ?? "an empty command"} cannot be explained here; ${USAGE}`);
  if (typeof collection !== "string") throw new Refusal(`${kind} needs the name of a collection`);
  return {
    kind,
    collection,
    database,
    ...(typeof loggedDatabase === "string" && { loggedDatabase }),
    ...(kind === "aggregate" ? withoutWrites(command) : { command }),
  };
}

function withoutWrites(command: OrderedDocument): Pick<Query, "command" | "omittedStage"> {
  const given = command.get("pipeline");
  if (!Array.isArray(given)) throw new Refusal("the pipeline must be a list of stages, such as [{ $match: { ... } }]");
  const last: unknown = given.at(-1);
  const omittedStage =
    last instanceof Map && last.size === 1 ? WRITING_STAGES.find((name) => last.has(name)) : undefined;
  const pipeline = omittedStage === undefined ? given : given.slice(0, -1);
  const misplaced = writingStageIn(pipeline);
  if (misplaced !== undefined) {
    throw new Refusal(`${misplaced} writes, and is valid only as the last stage of a pipeline; take it out`);
  }
  return { command: new Map([...command, ["pipeline", pipeline], ["cursor", new Map()]]), omittedStage };
}

function writingStageIn(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(writingStageIn).find(Boolean);
  if (!(value instanceof Map)) return undefined;
  return WRITING_STAGES.find((name) => value.has(name)) ?? writingStageIn([...value.values()]);
}

function commandOfCall(text: string, now: number): { given: OrderedDocument; database?: string } {
  const { database, collection, calls, isDriver } = readChain(text, now);
  const [first, ...modifiers] = calls.filter(({ method }) => !DISPLAY_METHODS.includes(method));
  if (first === undefined) throw new Refusal(`there is no query in this text; ${USAGE}`);
  if (collection === "") {
    if (first.method !== "runCommand" || modifiers.length > 0) throw new Refusal(`this is not a query; ${USAGE}`);
    return { given: asDocument(first.args[0], "the command"), database };
  }
  const command = baseCommand(collection, isDriver ? asShellCall(first) : first);
  for (const { method, args } of modifiers) {
    if (!command.has("find") || !FIND_MODIFIERS.includes(method)) {
      throw new Refusal(`.${method}() cannot follow .${first.method}(); a find takes ${FIND_MODIFIERS.join(", ")}`);
    }
    if (args.length !== 1) throw new Refusal(`.${method}() takes one argument`);
    command.set(method, args[0]);
  }
  return { given: command, database };
}

/** The driver's find takes its options second, where the shell's find takes a projection. */
function asShellCall(call: Call): Call {
  const { method, args } = call;
  if (!["find", "findOne"].includes(method) || args.length < 2) return call;
  const subject = `after .collection(), ${method} takes a filter and options`;
  if (args.length > 2) throw new Refusal(`${subject}, and no third argument`);
  const options = [...asDocument(args[1], `the options of ${method}`)].filter(([key]) => !CURSOR_OPTIONS.includes(key));
  const unknown = options.find(([key]) => !FIND_OPTIONS.includes(key))?.[0];
  if (unknown !== undefined) {
    throw new Refusal(
      `${subject}, and ${unknown} is not a known option; take it out, or for a field write { projection: { ${unknown}: ... } }`,
    );
  }
  return { method, args: [args[0], undefined, new Map(options)] };
}

function baseCommand(collection: string, { method, args }: Call): OrderedDocument {
  const build = (fields: Record<string, unknown>, options: unknown): OrderedDocument =>
    new Map([
      ...Object.entries(fields).filter(([, value]) => value !== undefined),
      ...(options === undefined ? [] : asDocument(options, `the options of ${method}`)),
    ]);
  switch (method) {
    case "find":
    case "findOne":
      return build(
        { find: collection, filter: args[0], projection: args[1], limit: method === "findOne" ? 1 : undefined },
        args[2],
      );
    case "aggregate":
      // The shell also takes the stages as separate arguments.
      return Array.isArray(args[0])
        ? build({ aggregate: collection, pipeline: args[0] }, args[1])
        : build({ aggregate: collection, pipeline: args }, undefined);
    case "distinct":
      if (typeof args[0] !== "string")
        throw new Refusal('distinct needs a field first, as in distinct("size", { ... })');
      return build({ distinct: collection, key: args[0], query: args[1] }, args[2]);
    default:
      throw new Refusal(`${method} cannot be explained here; ${USAGE}`);
  }
}

/** Splits `db.a.b.find(x).sort(y)` into the collection `a.b` and its calls. */
function readChain(text: string, now: number): Chain {
  const links: (string | Call)[] = [];
  let isDriver = false;
  let node = onlyExpression(text);
  while (node.type !== "Identifier") {
    const access = node.type === "CallExpression" ? node.callee : node;
    if (access.type !== "MemberExpression") throw new Refusal(`this is not a query; ${USAGE}`);
    const source = (part: AnyNode): string => text.slice(part.start, part.end);
    const name = String(access.computed ? valueOf(source(access.property), now) : source(access.property));
    if (node.type !== "CallExpression") links.unshift(name);
    else {
      const args = node.arguments.map((argument) => valueOf(source(argument), now));
      // The Node.js driver says project where the shell says projection.
      const method = name === "project" ? "projection" : name;
      isDriver ||= name === "collection";
      links.unshift(COLLECTION_METHODS.includes(name) ? nameIn({ method, args }) : { method, args });
    }
    node = access.object;
  }
  let database: string | undefined;
  for (let link; typeof (link = links[0]) === "object"; links.shift()) {
    if (DATABASE_METHODS.includes(link.method)) database = nameIn(link);
    else if (link.method !== "getMongo") break;
  }
  const calls = links.filter((link) => typeof link !== "string");
  const names = links.slice(0, links.length - calls.length).filter((link) => typeof link === "string");
  if (node.name !== "db" || names.length + calls.length < links.length) {
    throw new Refusal(`this is not a query; ${USAGE}`);
  }
  return { database, collection: names.join("."), calls, isDriver };
}

function nameIn({ method, args: [name] }: Call): string {
  if (typeof name !== "string" || name === "") throw new Refusal(`${method}() needs a name in quotes`);
  return name;
}

function onlyExpression(text: string): AnyNode {
  let statements: AnyNode[];
  try {
    statements = parse(text, { ecmaVersion: "latest", allowAwaitOutsideFunction: true }).body;
  } catch (error) {
    // In double quotes the user's shell replaces $gt with nothing, which leaves `{ : 5 }`.
    const hint = /[{,]\s*:/.test(text) ? "put it in single quotes, so that your shell leaves each $ alone" : USAGE;
    throw new Refusal(`the query is not valid: ${messageOf(error)}; ${hint}`, { cause: error });
  }
  const [statement, another] = statements.filter(({ type }) => type !== "EmptyStatement");
  const isDeclaration = statement?.type === "VariableDeclaration" && statement.declarations.length === 1;
  const expression = isDeclaration
    ? statement.declarations[0]?.init
    : statement?.type === "ExpressionStatement" && statement.expression;
  if (!expression || another !== undefined) throw new Refusal(`give one query: ${USAGE}`);
  return expression.type === "AwaitExpression" ? expression.argument : expression;
}

function valueOf(text: string, now: number): unknown {
  return toBson(parseShellValue(text, now));
}

function asDocument(value: unknown, subject: string): OrderedDocument {
  if (!(value instanceof Map)) throw new Refusal(`${subject} must be a document`);
  return value as OrderedDocument;
}
