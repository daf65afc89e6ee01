// Reads JavaScript and what a MongoDB shell prints: finds the documents, and the statements that change one.
import { tokenizer } from "acorn";
import { Refusal } from "../../shared/problem";
import { MAX_NESTING, depthChange, parseShellValue } from "../../shared/shell/syntax";
import { isRecord } from "../../shared/values";
import { promptOf } from "../input/prompts";
import { importParsedOptions } from "./mongodConf";
import { type Cursor, type Parts, type Piece, padded, unescaped } from "./parts";

/** Python has no block comment, and programs write a string in triple quotes in its place. */
export const TRIPLE_QUOTED = /[rRuUfFbB]{0,2}(?:"""[^]*?(?:"""|$)|'{3}[^]*?(?:'{3}|$))/;
const COMMENTS = [
  // After a colon, the slashes usually belong to a URL.
  /(?<!:)\/\/.*|\/\/(?=\s|rs\.).*/,
  // A # is no JavaScript, so it starts a comment of the shell, YAML or Python around it.
  /(?<![^\s;)])#.*/,
  /(?<![^\s;,(){}[=:?+&|!])\/\*[^]*?(?:\*\/|$)/,
  // After a name or a quote it may be a glob, as in data/*, so there it is a comment only if it closes.
  /\/\*(?!\/)(?:(?!\/\*)[^])*?\*\//,
  /<!--[^]*?(?:-->|$)/,
  TRIPLE_QUOTED,
];
const COMMENT = new RegExp(COMMENTS.map(({ source }) => source).join("|"), "y");
const STATEMENT_END = /[;{}]|&&|\|\|/y;
/** Control flow, and calls that only look or wait. */
const NO_EFFECT =
  /^(?:[\s()[\],]*$|(?:try|catch|finally|else$|(?:else )?if|while|function)\b|(?:rs\.(?:conf|config|status)|rs\.initiate|quit|exit|sleep)\(\w*\)$)/;
/** A statement that prints the set's present configuration, as the last on its line. */
const ASKS_FOR_CONFIG = /(?:\brs\.conf(?:ig)?\(\)(?![.[])|\breplSetGetConfig\b)[^;]*;?["'\s]*$/;
const STRING = /(?<!\w)(?:"((?:[^"\\\n]|\\.){0,20000})"|'((?:[^'\\\n]|\\.){0,20000})')/y;
// A brace that no key follows opens a block of code.
const DOCUMENT_START =
  /(?=\{\s*(?:(?:\/\/.*\n|\/\*(?:[^*]|\*(?!\/)){0,2000}\*\/)\s*){0,50}(?:\\?["'“‘])?[\w$]+(?:\\?["'”’])?\s*:)/y;
const MEMBERS_KEY = /\bmembers(?:\\?["'”’])?\s*:/;
const STATUS_KEY = /\b(?:stateStr|myState)["']?\s*:|^\{\s*["']?set["']?\s*:/;
const OPTIONS_KEY = /\bargv["']?\s*:[^]*\bparsed["']?\s*:/;

const MEMBERSHIP_CALL = /rs\s*(?:\.\s*|\[["'])(?:add|addArb|remove|reconfigForPSASet)(?:["']\])?\s*\(/y;
/** A write to a configuration's members or settings, whatever holds it. */
const FIELD_EDIT = /\.(?:members|settings)\b[\w.[\]"']{0,200}(?:\s*=(?!=)|(?<=\.(?:push|pop|splice|shift))\()/y;
const CONFIG_CALL = /rs\s*\.\s*(initiate|reconfig)\s*\(\s*(?![\s{/])((?:[\w$]+|\$\{\w+\})(?=\s*[,)])|\)|)/y;
const ASSIGNED_TO = /([\w$]+)\s*=\s*\(?$/;
/** Calls and commands that leave their argument as it is. */
const PASSED_TO =
  /(?:\b(?:print|printjson|tojson|console\.\w+|E?JSON\.stringify)\((?:[^()]*[,+])?|replSet(?:Initiate|Reconfig)["']?\s*[:,])\s*$/;
/** The end of a prompt or of a statement, after which a lone name only prints its value. */
const STATEMENT_START = /(?:^|;|[^=]>|[^\s(,=[?:|&>]\s*\n)\s*$/;
const PATH = String.raw`(?:\.\w+|\[[^\]\n]{1,50}\])`;
const WHOLE_ARGUMENT = new RegExp(String.raw`^${PATH}*\s*[,)}]`);
const WHOLE_STATEMENT = new RegExp(String.raw`^${PATH}*[ \t]*(?:;|\n(?!\s*[.[=(])|$)`);
const ONLY_READ = new RegExp(
  String.raw`^(?:\.version\b|${PATH}*\.(?:_id|length|host|priority|votes)\b(?!\s*(?:[-+*/|&?]{0,2}=(?!=)|\+\+|--)))`,
);
const OTHER_CALLS: readonly (readonly [RegExp, string])[] = [
  [/^create(?:User|Role)$/, "users and roles are not imported"],
  [/^load$/, "it loads another script; import that file"],
];

/**
 * Reads to the end of the line, or of a document or comment that starts on it. No document passes `limit`.
 * Returns the names of the statements from which nothing was taken.
 */
export function readScriptLine(cursor: Cursor, limit: number, parts: Parts): Piece[] {
  const ignored: Piece[] = [];
  while (!isAtLineEnd(cursor)) {
    const { line } = cursor;
    const { count } = parts;
    const code = readStatement(cursor, limit, parts).trim();
    if (parts.count > count || NO_EFFECT.test(code)) continue;
    // Only the function is named, because its arguments may hold a password.
    const call = /^(?:await )?([\w$.]+)\(/.exec(code)?.[1];
    ignored.push({ text: call === undefined ? "a statement" : `${call}()`, line });
  }
  return ignored;
}

const isAtLineEnd = ({ text, offset }: Cursor): boolean => offset >= text.length || text[offset] === "\n";

/** Returns the statement without its comments. */
function readStatement(cursor: Cursor, limit: number, parts: Parts): string {
  let code = "";
  while (!isAtLineEnd(cursor)) {
    const { line, offset } = cursor;
    const before = (): string => cursor.text.slice(Math.max(0, offset - 200), offset);
    let match = cursor.match(COMMENT);
    if (match !== undefined) {
      parts.skipComment({ text: match[0], line });
      continue;
    }
    if ((match = cursor.match(STRING))) readString({ text: match[1] ?? match[2] ?? "", line }, before(), parts);
    else if (cursor.match(DOCUMENT_START)) readDocument(cursor, limit, before(), parts);
    else if (cursor.match(MEMBERSHIP_CALL) ?? cursor.match(FIELD_EDIT)) parts.edits.push(line);
    else if ((match = cursor.match(CONFIG_CALL))) readConfigCall(match[1] ?? "", match[2] ?? "", line, parts);
    else if (cursor.match(/rs\.conf(?:ig)?\(\)/y)) holdConfig(before(), parts);
    else if ((match = cursor.match(/[\w$]+/y))) readName(match[0], before(), cursor, parts);
    else if (cursor.match(STATEMENT_END)) break;
    else cursor.offset++;
    code += cursor.text.slice(offset, cursor.offset);
  }
  return code;
}

/** Another language may hand a script to a shell as a string. */
function readString({ text, line }: Piece, before: string, parts: Parts): void {
  if (!/\brs\.\w+\(\s*[^\s)]/.test(text) && !MEMBERS_KEY.test(text)) return;
  if (/\b(?:print\w*|console\.\w+|Error|echo)[( ]\s*$/.test(before)) parts.skipComment({ text, line });
  else if (/[({]/.test(text)) parts.read({ text: unescaped(text), line });
}

function readConfigCall(method: string, argument: string, line: number, parts: Parts): void {
  const isShellVariable = parts.configs.length > 0 && parts.shellVariables.has(argument.replace(/^\$\{?|\}$/g, ""));
  if (parts.configVariables.has(argument) || (argument.startsWith("$") && isShellVariable)) return;
  if (method === "reconfig" || (argument !== ")" && parts.configs.length > 0)) parts.edits.push(line);
  else parts.notes.push(`line ${line}: rs.initiate() has no configuration written out; import the output of rs.conf()`);
}

function holdConfig(before: string, parts: Parts): void {
  const name = ASSIGNED_TO.exec(before)?.[1];
  if (name !== undefined) parts.configVariables.add(name);
}

/** There are too many ways to change an object to list them. So any use that is not known to be harmless is an edit. */
function readName(name: string, before: string, { text, offset, line }: Cursor, parts: Parts): void {
  const after = text.slice(offset, offset + 200);
  const reason = after.startsWith("(") ? OTHER_CALLS.find(([pattern]) => pattern.test(name))?.[1] : undefined;
  if (reason !== undefined) parts.notes.push(`line ${line}: ${name}() was left out: ${reason}`);
  if (!parts.configVariables.has(name) || /(?<!\.\.)[.\-/]$/.test(before)) return;

  // "The config is below" is a sentence, and `config:` is a key.
  const isWord =
    /^(?:[ \t]+\w|\s*:|\.(?:\s|$|js\b))/.test(after) || (/\w $/.test(before) && /^[,?!]?(?:\n| \w|$)/.test(after));
  const isReplaced = /^\s*=\s*(?:\{|rs\.conf)/.test(after);
  const isPassed = PASSED_TO.test(before) && WHOLE_ARGUMENT.test(after);
  const isRead = ONLY_READ.test(after) && !/(?:\bdelete\s+|\+\+|--)$/.test(before);
  const isPrinted = STATEMENT_START.test(before) && WHOLE_STATEMENT.test(after);
  if (!(isWord || isReplaced || isPassed || isRead || isPrinted)) parts.edits.push(line);
}

function readDocument(cursor: Cursor, limit: number, before: string, parts: Parts): void {
  const { line, offset } = cursor;
  const rest = cursor.text.slice(offset, limit > offset ? limit : undefined);
  const closed = bracketed(rest);
  if (closed === undefined) parts.countUnclosed(line);
  const source = closed ?? rest;
  const parse = (): unknown => {
    const indent = " ".repeat(offset - cursor.lineStart(offset));
    return parsePlain({ text: indent + source, line });
  };
  cursor.offset += source.length;

  if (STATUS_KEY.test(source) && MEMBERS_KEY.test(source) && (closed !== undefined || !/\bhost\b/.test(source))) {
    parts.notes.push(`line ${line}: the output of rs.status() was left out; only rs.conf() tells the configuration`);
  } else if (
    MEMBERS_KEY.test(source) &&
    (/\bhost\b/.test(source) || /rs\.\w+\(\s*$|\[(?:Object|Array)\]/.test(before + source))
  ) {
    if (/(?:Object\.assign\(|\.\.\.\(?|\?)\s*$/.test(before)) throw computed(line);
    if (/(?:^|\n)\s*$/.test(before) && !/[(=]\s*$/.test(before)) settleEditsBefore(offset, cursor, parts);
    holdConfig(before, parts);
    parts.addConfig({ line, document: parse() });
  } else if (closed !== undefined && OPTIONS_KEY.test(source)) {
    const { parsed } = parse() as { parsed?: unknown };
    if (isRecord(parsed)) parts.addOptions({ line, options: importParsedOptions(parsed) });
  } else if (/rs\.(?:initiate|reconfig)\(\s*$/.test(before)) {
    throw computed(line);
  } else if (/\b(?:setDefaultRWConcern|default(?:Write|Read)Concern)\b/.test(source)) {
    parts.notes.push(
      `line ${line}: the default concerns were left out; set defaultWriteConcern and defaultReadConcern`,
    );
  } else if (closed === undefined || /\breplSetReconfig\b|\.\.\.\w|\brs\./.test(source)) {
    // It may be code, or hide a configuration, so the reading goes on within it.
    cursor.offset = offset + 1;
  }
}

/** What rs.conf() prints is the result of every earlier edit. What a variable prints may be older than the edits. */
function settleEditsBefore(offset: number, cursor: Cursor, parts: Parts): void {
  const lines = cursor.text.slice(Math.max(0, offset - 2000), offset).split("\n");
  for (const [distance, text] of lines.toReversed().entries()) {
    if (ASKS_FOR_CONFIG.test(text)) return parts.settleEdits(cursor.lineAt(offset) - distance);
    if (promptOf(text) !== undefined) return;
  }
}

const computed = (line: number): Refusal =>
  new Refusal(`line ${line} computes the configuration, and nothing is evaluated; import the output of rs.conf()`);

/** The text up to the bracket that closes its first one. */
export function bracketed(text: string): string | undefined {
  let depth = 0;
  try {
    for (const token of tokenizer(text, { ecmaVersion: "latest" })) {
      depth += depthChange(token);
      if (depth > MAX_NESTING) throw new Refusal(`it is nested more than ${MAX_NESTING} deep`);
      if (depth === 0) return text.slice(0, token.end);
    }
  } catch (error) {
    // The parser meets the same mistake and words it.
    if (!(error instanceof SyntaxError)) throw error;
  }
  return undefined;
}

export function parsePlain(piece: Piece): unknown {
  return toPlain(parseShellValue(padded(piece)));
}

/** Objects for documents, and plain numbers for every way that a shell prints one. */
function toPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toPlain);
  if (!(value instanceof Map)) return value;
  const document = Object.fromEntries([...(value as Map<string, unknown>)].map(([key, v]) => [key, toPlain(v)]));
  return numberIn(document) ?? document;
}

function numberIn(document: unknown): number | undefined {
  if (!isRecord(document)) return undefined;
  const { $numberLong, $numberInt, $numberDouble, $numberDecimal, floatApprox, low, high, unsigned } = document;
  // What JSON.stringify makes of a Long in mongosh.
  if (typeof low === "number" && typeof high === "number" && typeof unsigned === "boolean") {
    return high * 2 ** 32 + (low >>> 0);
  }
  const number = Number($numberLong ?? $numberInt ?? $numberDouble ?? $numberDecimal ?? floatApprox);
  return Number.isFinite(number) ? number : undefined;
}
