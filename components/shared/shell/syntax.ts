// Reads a value written as JSON, Extended JSON or for a MongoDB shell. It walks the syntax tree and runs nothing.
import { type AnyNode, type Literal, type ObjectExpression, type Token, parseExpressionAt, tokTypes } from "acorn";
import { Refusal, messageOf } from "../problem";
import { loggedAsJavaScript } from "./loggedSyntax";
import { SHELL_TYPES, tagged } from "./types";

export const MAX_NESTING = 100;

const OPENERS = [tokTypes.braceL, tokTypes.bracketL, tokTypes.parenL, tokTypes.dollarBraceL];
const CLOSERS = [tokTypes.braceR, tokTypes.bracketR, tokTypes.parenR];
const ONLY_COMMENTS = /^(?:[\s;]|\/\/.*(?!.)|\/\*(?:[^*]|\*(?!\/))*\*\/)*$/;
const CUT_SHORT = "the shell cut this output short; print it whole with EJSON.stringify(...)";

/**
 * What `new Date()` stands for in a declared query. A query shape holds no values, so any date will do; a fixed one
 * keeps the query the same from one preview to the next.
 */
export const DECLARED_NOW = Date.UTC(2025, 0, 1);

const ARITHMETIC = new Map<string, (left: number, right: number) => number>([
  ["+", (left, right) => left + right],
  ["-", (left, right) => left - right],
  ["*", (left, right) => left * right],
  ["/", (left, right) => left / right],
]);
const WRITE_DATE = 'write the date out, as in ISODate("2025-01-31T12:00:00Z")';

/** How a token changes the depth of brackets. */
export function depthChange({ type }: Token): number {
  return Number(OPENERS.includes(type)) - Number(CLOSERS.includes(type));
}

/**
 * The value in the shape of Extended JSON. Every document is a Map, since an object would move a key such as "2" to
 * the front. That includes the wrappers: `NumberLong(0)` gives `Map { "$numberLong" => "0" }`.
 * `now` is the time, in milliseconds, that `new Date()` and `Date.now()` stand for.
 */
export function parseShellValue(given: string, now = DECLARED_NOW): unknown {
  try {
    return parseJavaScript(given, now);
  } catch (error) {
    const repaired = error instanceof Refusal && error.cause instanceof SyntaxError ? loggedAsJavaScript(given) : given;
    if (repaired === given) throw error;
    return parseJavaScript(repaired, now);
  }
}

function parseJavaScript(text: string, now: number): unknown {
  if (ONLY_COMMENTS.test(text)) throw new Refusal("the text is empty; write a document such as { status: 'open' }");
  const tree = syntaxTree(text);
  const rest = text.slice(tree.end);
  if (!ONLY_COMMENTS.test(rest)) {
    const line = text.slice(0, tree.end + rest.search(/[^\s;]/)).split("\n").length;
    throw new Refusal(`line ${line}: more text follows the value; take it out`);
  }
  return valueOf(tree, now);
}

function syntaxTree(text: string): AnyNode {
  let depth = 0;
  const onToken = (token: Token): void => {
    depth += depthChange(token);
    if (depth > MAX_NESTING) throw refusal(token, `nested more than ${MAX_NESTING} deep`);
  };
  try {
    return parseExpressionAt(text, 0, { ecmaVersion: "latest", locations: true, preserveParens: true, onToken });
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(syntaxFault(text, error), { cause: error });
  }
}

function syntaxFault(text: string, error: unknown): string {
  const { pos = 0, loc = { line: 1, column: 0 } } = error as { pos?: number; loc?: { line: number; column: number } };
  const line = text.split("\n")[loc.line - 1] ?? "";
  if (/\.\.\. \d+ more (item|character)/.test(line)) return `line ${loc.line}: ${CUT_SHORT}`;
  if (pos >= text.trimEnd().length) return `line ${loc.line}: the text ends before its brackets close`;
  if (/\$[{(]|\{\{/.test(line.slice(Math.max(0, loc.column - 2), loc.column + 2))) {
    return `line ${loc.line}: a variable of a shell or a template stands here, and nothing is evaluated; write its value`;
  }
  const cause = /[“”‘’]/.test(text.charAt(pos))
    ? "a typographic quote; write a straight one"
    : messageOf(error)
        .replace(/ \(\d+:\d+\)$/, "")
        .replace(/^./, (first) => first.toLowerCase());
  return `line ${loc.line}, column ${loc.column + 1}: ${cause}`;
}

function refusal(at: Pick<AnyNode, "loc">, cause: string): Refusal {
  return new Refusal(`line ${at.loc?.start.line ?? 1}: ${cause}`);
}

function valueOf(node: AnyNode, now: number): unknown {
  switch (node.type) {
    case "ParenthesizedExpression":
      return valueOf(node.expression, now);
    case "ObjectExpression":
      return documentOf(node, now);
    case "ArrayExpression":
      return node.elements.map((item) => {
        if (item === null) throw refusal(node, "a list has two commas in a row");
        if (item.type === "Identifier" && ["Object", "Array"].includes(item.name)) throw refusal(item, CUT_SHORT);
        return valueOf(item, now);
      });
    case "Literal":
      return literalOf(node, "");
    case "TemplateLiteral":
      if (node.expressions.length === 0) return node.quasis[0]?.value.cooked;
      break;
    case "UnaryExpression": {
      const { operator, argument } = node;
      if (operator !== "-" && operator !== "+") break;
      const sign = operator === "-" ? "-" : "";
      if (nameOf(argument) === "Infinity") return tagged("$numberDouble", `${sign}Infinity`);
      if (argument.type === "Literal" && typeof argument.value === "number") return literalOf(argument, sign);
      break;
    }
    case "Identifier":
      if (node.name === "Infinity" || node.name === "NaN") return tagged("$numberDouble", node.name);
      if (node.name === "MinKey" || node.name === "MaxKey") return typedValue(node, node.name, [], now);
      throw refusal(node, `${node.name} is a variable, and nothing is evaluated; write its value, and text in quotes`);
    case "CallExpression":
    case "NewExpression":
      return millisecondsOf(node, now, true) ?? typedValue(node, nameOf(node.callee), node.arguments, now);
    case "BinaryExpression": {
      const milliseconds = millisecondsOf(node, now, true);
      if (milliseconds !== undefined) return milliseconds;
    }
  }
  throw refusal(node, "this is code, and nothing is evaluated; write its value");
}

function documentOf(node: ObjectExpression, now: number): Map<string, unknown> {
  const document = new Map<string, unknown>();
  for (const property of node.properties) {
    if (property.type !== "Property" || property.computed) {
      throw refusal(property, "this key is code, and nothing is evaluated; write it out");
    }
    const key = property.key.type === "Literal" ? String(property.key.value) : nameOf(property.key);
    if (document.has(key)) throw refusal(property, `the key ${JSON.stringify(key)} appears twice; keep one`);
    document.set(key, valueOf(property.value, now));
  }
  return document;
}

function literalOf({ regex, bigint, value, raw = "" }: Literal, sign: "-" | ""): unknown {
  if (regex !== undefined) return SHELL_TYPES.get("RegExp")?.(regex.pattern, regex.flags);
  if (bigint !== undefined) return tagged("$numberLong", bigint);
  if (typeof value !== "number") return value;
  // A double would round it.
  if (/^\d{16,19}$/.test(raw) && !Number.isSafeInteger(value)) return tagged("$numberLong", sign + raw);
  return sign === "-" ? -value : value;
}

function nameOf(node: AnyNode): string {
  if (node.type === "Identifier") return node.name;
  const isMethod = node.type === "MemberExpression" && !node.computed && node.object.type === "Identifier";
  return isMethod ? `${nameOf(node.object)}.${nameOf(node.property)}` : "";
}

function typedValue(node: AnyNode, name: string, args: readonly AnyNode[], now: number): unknown {
  const build = SHELL_TYPES.get(name);
  if (build === undefined) {
    throw refusal(
      node,
      `${name === "" ? "this call" : `${name}(...)`} is code, and nothing is evaluated; write its value`,
    );
  }
  if (name === "Date" || name === "ISODate") {
    const [first, ...more] = args;
    if (first === undefined && name === "Date" && node.type === "CallExpression") {
      throw refusal(node, "Date() gives text, and no date; write new Date()");
    }
    const moment = first === undefined ? now : (millisecondsOf(first, now) ?? valueOf(first, now));
    const date = more.length === 0 ? build(moment) : undefined;
    if (date === undefined) throw refusal(node, `${name}(...) does not hold a valid ${name} value; ${WRITE_DATE}`);
    return date;
  }
  const value = build(...args.map((argument) => valueOf(argument, now)));
  if (value !== undefined) return value;
  const fix = args.length === 0 ? "; write the value between the brackets" : "";
  throw refusal(node, `${name}(...) does not hold a valid ${name.split(".")[0]} value${fix}`);
}

/** Arithmetic on a time, as in `Date.now() - 24 * 3600 * 1000`. With `needsTime`, a number alone is not enough. */
function millisecondsOf(root: AnyNode, now: number, needsTime = false): number | undefined {
  let hasTime = false;
  const timeOf = (node: AnyNode): number => {
    if (node.type !== "NewExpression" && node.type !== "CallExpression") return NaN;
    if (!["Date", "ISODate"].includes(nameOf(node.callee))) return NaN;
    hasTime = true;
    const date = typedValue(node, nameOf(node.callee), node.arguments, now) as Map<string, string>;
    return Date.parse(date.get("$date") ?? "");
  };
  /** `asNumber` is false where JavaScript would leave a date a date, or make text of it. */
  const evaluate = (node: AnyNode, asNumber: boolean, depth: number): number => {
    if (depth > MAX_NESTING) return NaN;
    if (node.type === "Literal") return typeof node.value === "number" ? node.value : NaN;
    if (node.type === "ParenthesizedExpression") return evaluate(node.expression, asNumber, depth + 1);
    if (node.type === "BinaryExpression") {
      const operand = (side: AnyNode): number => evaluate(side, node.operator !== "+", depth + 1);
      return ARITHMETIC.get(node.operator)?.(operand(node.left), operand(node.right)) ?? NaN;
    }
    if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return asNumber ? timeOf(node) : NaN;
    if (nameOf(node.callee) === "Date.now") {
      hasTime = true;
      return now;
    }
    const isGetter = ["getTime", "valueOf"].includes(nameOf(node.callee.property));
    return isGetter ? evaluate(node.callee.object, true, depth + 1) : NaN;
  };
  const value = evaluate(root, false, 0);
  return Number.isFinite(value) && (hasTime || !needsTime) ? value : undefined;
}
