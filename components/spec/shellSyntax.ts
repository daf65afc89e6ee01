// Reads a value written as JSON, Extended JSON or for a MongoDB shell. It walks the syntax tree and runs nothing.
import { type AnyNode, type Literal, type ObjectExpression, type Token, parseExpressionAt, tokTypes } from "acorn";
import { Refusal, messageOf } from "./problem";
import { SHELL_TYPES, tagged } from "./shellTypes";

export const MAX_NESTING = 100;

const OPENERS = [tokTypes.braceL, tokTypes.bracketL, tokTypes.parenL, tokTypes.dollarBraceL];
const CLOSERS = [tokTypes.braceR, tokTypes.bracketR, tokTypes.parenR];
const ONLY_COMMENTS = /^(?:[\s;]|\/\/.*(?!.)|\/\*(?:[^*]|\*(?!\/))*\*\/)*$/;
const CUT_SHORT = "the shell cut this output short; print it whole with EJSON.stringify(...)";

/** How a token changes the depth of brackets. */
export function depthChange({ type }: Token): number {
  return Number(OPENERS.includes(type)) - Number(CLOSERS.includes(type));
}

/**
 * The value in the shape of Extended JSON. Every document is a Map, since an object would move a key such as "2" to
 * the front. That includes the wrappers: `NumberLong(0)` gives `Map { "$numberLong" => "0" }`.
 */
export function parseShellValue(text: string): unknown {
  if (ONLY_COMMENTS.test(text)) throw new Refusal("the text is empty; write a document such as { status: 'open' }");
  const tree = syntaxTree(text);
  const rest = text.slice(tree.end);
  if (!ONLY_COMMENTS.test(rest)) {
    const line = text.slice(0, tree.end + rest.search(/[^\s;]/)).split("\n").length;
    throw new Refusal(`line ${line}: more text follows the value; take it out`);
  }
  return valueOf(tree);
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
    throw error instanceof Refusal ? error : syntaxRefusal(text, error);
  }
}

function syntaxRefusal(text: string, error: unknown): Refusal {
  const { pos = 0, loc = { line: 1, column: 0 } } = error as { pos?: number; loc?: { line: number; column: number } };
  const line = text.split("\n")[loc.line - 1] ?? "";
  if (/\.\.\. \d+ more (item|character)/.test(line)) return new Refusal(`line ${loc.line}: ${CUT_SHORT}`);
  if (pos >= text.trimEnd().length) return new Refusal(`line ${loc.line}: the text ends before its brackets close`);
  const cause = /[“”‘’]/.test(text.charAt(pos))
    ? "a typographic quote; write a straight one"
    : messageOf(error)
        .replace(/ \(\d+:\d+\)$/, "")
        .replace(/^./, (first) => first.toLowerCase());
  return new Refusal(`line ${loc.line}, column ${loc.column + 1}: ${cause}`);
}

function refusal(at: Pick<AnyNode, "loc">, cause: string): Refusal {
  return new Refusal(`line ${at.loc?.start.line ?? 1}: ${cause}`);
}

function valueOf(node: AnyNode): unknown {
  switch (node.type) {
    case "ParenthesizedExpression":
      return valueOf(node.expression);
    case "ObjectExpression":
      return documentOf(node);
    case "ArrayExpression":
      return node.elements.map((item) => {
        if (item === null) throw refusal(node, "a list has two commas in a row");
        if (item.type === "Identifier" && ["Object", "Array"].includes(item.name)) throw refusal(item, CUT_SHORT);
        return valueOf(item);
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
      if (node.name === "MinKey" || node.name === "MaxKey") return typedValue(node, node.name, []);
      throw refusal(node, `${node.name} is a variable, and nothing is evaluated; write its value, and text in quotes`);
    case "CallExpression":
    case "NewExpression":
      return typedValue(node, nameOf(node.callee), node.arguments);
  }
  throw refusal(node, "this is code, and nothing is evaluated; write its value");
}

function documentOf(node: ObjectExpression): Map<string, unknown> {
  const document = new Map<string, unknown>();
  for (const property of node.properties) {
    if (property.type !== "Property" || property.computed) {
      throw refusal(property, "this key is code, and nothing is evaluated; write it out");
    }
    const key = property.key.type === "Literal" ? String(property.key.value) : nameOf(property.key);
    if (document.has(key)) throw refusal(property, `the key ${JSON.stringify(key)} appears twice; keep one`);
    document.set(key, valueOf(property.value));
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

function typedValue(node: AnyNode, name: string, args: readonly AnyNode[]): unknown {
  const build = SHELL_TYPES.get(name);
  if (build === undefined) throw refusal(node, `${name}(...) is code, and nothing is evaluated; write its value`);
  const value = build(...args.map(valueOf));
  if (value === undefined) throw refusal(node, `${name}(...) does not hold a valid ${name.split(".")[0]} value`);
  return value;
}
