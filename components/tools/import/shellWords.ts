// Turns a shell's command line into commands and words, with quotes taken off. It runs nothing.
import { type Redirection, type SyntaxNode, forEachChild, parse } from "unbash";
import { Refusal } from "../../shared/problem";
import { MAX_NESTING } from "../../shared/shell/syntax";
import { Cursor, type Parts, type Piece } from "./parts";

export interface Command {
  readonly words: readonly Piece[];
  /** Heredocs and here-strings. */
  readonly inputs: readonly Piece[];
  /** Whether the output goes to a pipe, a file or a variable, and so may be run later. */
  readonly isCaptured: boolean;
}

/** The sign in "don't", a <placeholder>, a {{ template }} and a closing (remark in words) are text, and no syntax. */
const NO_SYNTAX = /(?<=[a-z])'(?=(?:t|s|re|ve|ll|d|m) )|(?<!<)<[\w.-]+>|\{\{.{0,200}?\}\}|(?<=\w )\([a-z ]+\)$/gm;
/** The parser gets such text as characters for private use, from here on. */
const PRIVATE_USE = 0xe000;
const QUOTES = ["SingleQuoted", "DoubleQuoted"];

/** Undoes the habits of notes and of Windows' shells, and keeps every line where it is. */
export function asBash(text: string): string {
  const heredocEnds = new Set(text.match(/(?<=<<-? ?["']?)\w+/g));
  return text
    .replace(/(?<![ \t])[ \t]+$|^& /gm, "")
    .replace(/^[ \t]+(\w+)$/gm, (line, word: string) => (heredocEnds.has(word) ? word : line))
    .replace(/ [`^]$/gm, " \\")
    .replace(/`"([^"`\n]*)`"/g, '\\"$1\\"')
    .replace(NO_SYNTAX, (span) => span.replace(/[ -~]/g, (sign) => shifted(sign, PRIVATE_USE)));
}

const shifted = (sign: string, by: number): string => String.fromCharCode(sign.charCodeAt(0) + by);

/** Leaves out the terms of a sum, which nests as deep as it is long. */
export function visitChildren(node: SyntaxNode, depth: number, visit: (child: SyntaxNode) => void): void {
  if (depth > MAX_NESTING) throw new Refusal(`it is nested more than ${MAX_NESTING} deep`);
  if (node.type !== "ArithmeticBinary") forEachChild(node, visit);
}

/** Reads what starts on the cursor's line, up to the end of its quotes, blocks and heredocs, unless it is not Bash. */
export function readCommandLine(cursor: Cursor, parts: Parts): readonly Command[] | undefined {
  // What follows the command may be any language, and long, so the parser gets only as much as it needs.
  for (let length = cursor.restOfLine().length + 1; ; length *= 2) {
    const windowEnd = cursor.lineEnd(cursor.offset + length);
    const text = asBash(cursor.text.slice(cursor.offset, windowEnd));
    const source = new Cursor({ text, line: cursor.line });
    const { commands: statements, errors = [] } = parse(text);
    const reader = new Reader(source, parts);
    for (const statement of statements) if (statement.pos <= reader.end) reader.read(statement, false);
    // An open block is reported at the end of the text.
    const isLast = statements.every(({ pos }) => pos <= reader.end);
    const mistake = errors.find(({ pos }) => pos <= reader.end || (isLast && pos >= text.length));
    const isCutOff = reader.end >= text.length || (mistake !== undefined && mistake.pos >= text.length);
    if (isCutOff && windowEnd < cursor.text.length) continue;
    if (mistake !== undefined) {
      if (isCutOff) parts.countUnclosed(cursor.line);
      return undefined;
    }
    // The parser drops comments.
    for (const { 0: comment, index } of text.slice(0, reader.end).matchAll(/(?<!\S)#.*/g))
      parts.skipComment({ text: comment, line: source.lineAt(index) });
    cursor.offset = cursor.endOfLine(source.lineAt(reader.end));
    return reader.commands;
  }
}

class Reader {
  readonly commands: Command[] = [];
  /** The end of the last line that was read. */
  end: number;

  constructor(
    private readonly source: Cursor,
    private readonly parts: Parts,
  ) {
    this.end = source.lineEnd(0);
  }

  read(node: SyntaxNode, isCaptured: boolean, depth = 0): void {
    const { type } = node;
    const end = type === "HereDoc" ? (node.closing?.end ?? this.source.text.length) : node.end;
    this.end = Math.max(this.end, this.source.lineEnd(end));
    const redirects = type === "Command" || type === "Redirected" ? node.redirects : [];
    const isKept =
      isCaptured || type === "CommandExpansion" || type === "ProcessSubstitution" || redirects.some(writesFile);
    const inputs = redirects
      .flatMap((to) => (to.type === "HereDoc" ? to.body : to.type === "HereString" ? (to.target ?? []) : []))
      .map(this.pieceOf);
    if (type === "Command") {
      const files = redirects.flatMap((from) => (from.operator === "<" ? (from.target ?? []) : []));
      const words = [node.prefix.filter((word) => word.type === "Assignment"), node.name ?? [], node.args, files];
      this.commands.push({ words: words.flat().map(this.pieceOf), inputs, isCaptured: isKept });
    } else if (inputs.length > 0)
      this.commands.push({ words: [{ text: "{", line: this.source.lineAt(node.pos) }], inputs, isCaptured: isKept });
    visitChildren(node, depth, (child) => {
      const isNeverRun = type === "If" && child === node.then && /^false\W*$/.test(this.writtenAs(node.clause).text);
      if (isNeverRun) this.parts.skipComment(this.writtenAs(child));
      else this.read(child, isKept || (type === "Pipeline" && child !== node.commands.at(-1)), depth + 1);
    });
  }

  private writtenAs({ pos, end }: SyntaxNode): Piece {
    return { text: this.source.text.slice(pos, end), line: this.source.lineAt(pos) };
  }

  private readonly pieceOf = (node: SyntaxNode): Piece => ({
    text: this.valueOf(node).replace(/[\ue020-\ue07e]/g, (sign) => shifted(sign, -PRIVATE_USE)),
    line: this.source.lineAt(node.pos),
  });

  /** A variable whose value cannot be told stays as it is written. */
  private valueOf(node: SyntaxNode): string {
    const variables = this.parts.shellVariables;
    switch (node.type) {
      case "Assignment":
        return `${node.name}=${this.valueOf(node.value)}`;
      case "Word":
      case "DoubleQuoted":
        return node.parts ? this.joined(node.parts) : (node as { value: string }).value;
      case "HereDocBody":
        return (node.parts ? this.joined(node.parts) : node.text.replaceAll("\\$", "$")).replace(/^\t+/gm, "");
      case "SimpleExpansion":
        return variables.get(node.text.slice(1)) ?? node.text;
      case "ParameterExpansion":
        return variables.get(/^\$\{(\w+)(?::?[-=?].*)?\}$/.exec(node.text)?.[1] ?? "") ?? node.text;
      case "CommandExpansion":
        // The commands within are read on their own. The word keeps only the sign that a value is missing.
        return "$(...)";
      default:
        return "value" in node && typeof node.value === "string" ? node.value : this.writtenAs(node).text;
    }
  }

  /** Within a document, Windows' shells double a quote, and notes often leave it unescaped. */
  private joined(parts: readonly SyntaxNode[]): string {
    const values = parts.map((part) => this.valueOf(part));
    const opening = values.findIndex((value) => value.includes("{"));
    const isString = (value: string, i: number): boolean => {
      const [before = "", own, after] = [i - 1, i, i + 1].map((at) => parts[at]?.type);
      const isBetweenQuotes = QUOTES.includes(before) && after === before && [before, "Literal"].includes(own ?? "");
      return (
        opening >= 0 &&
        i > opening &&
        isBetweenQuotes &&
        /^[\w.:-]+$/.test(value) &&
        /^\s*[:,}\]]/.test(values[i + 1] ?? "")
      );
    };
    return values.map((value, i) => (isString(value, i) ? `"${value}"` : value)).join("");
  }
}

function writesFile(to: Redirection): boolean {
  const isOutput =
    to.type === "Redirect" &&
    /^&?>[>|]?$/.test(to.operator) &&
    !(to.descriptor?.type === "FileDescriptor" && to.descriptor.value === 2);
  return isOutput && !/^\/dev\/(?:null|stderr)$/.test(to.target?.value ?? "");
}
