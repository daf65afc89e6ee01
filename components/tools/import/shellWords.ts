// Splits a shell's command line into commands and words, with quotes and comments taken off. It runs nothing.
import { MAX_NESTING } from "../../shared/shell/syntax";
import type { Cursor, Piece } from "./parts";

export interface Command {
  readonly words: Piece[];
  /** Heredocs and here-strings. */
  readonly inputs: Piece[];
  /** Whether the output goes to a pipe, a file or a variable, and so may be run later. */
  isCaptured: boolean;
}

export interface CommandLine {
  readonly commands: readonly Command[];
  readonly comments: readonly Piece[];
}

/** Gives a variable's value, or undefined to leave the reference as it is written. */
type Lookup = (name: string) => string | undefined;

interface Heredoc {
  readonly command: Command;
  readonly delimiter: string;
  readonly isLiteral: boolean;
}

class Unclosed extends Error {}

/** Windows' shells continue a line with ` or ^. */
const BLANK = /(?:[ \t]|\\[ \t]*\n|(?<= )[`^]\n)+/y;
const VARIABLE = /\$(?:(\w+)|\{(\w+)(?::?[-=?][^}\n]*)?\})/y;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", t: "\t" };

/** Reads to the end of the command line and its heredocs. If a quote never closes, the cursor stays where it was. */
export function readCommandLine(cursor: Cursor, lookup: Lookup): CommandLine | undefined {
  const start = cursor.offset;
  const lexer = new Lexer(cursor, lookup);
  try {
    lexer.readCommands(0);
    return lexer;
  } catch (error) {
    if (!(error instanceof Unclosed)) throw error;
    cursor.offset = start;
    return undefined;
  }
}

/** Backslash escapes, as in `$'...'`, `printf` or a string of another language. */
export function unescaped(text: string): string {
  return text.replace(/\\([nt"'\\])/g, (_, character: string) => ESCAPES[character] ?? character);
}

class Lexer implements CommandLine {
  readonly commands: Command[] = [];
  readonly comments: Piece[] = [];
  private readonly heredocs: Heredoc[] = [];

  constructor(
    private readonly cursor: Cursor,
    private readonly lookup: Lookup,
  ) {}

  /** `depth` counts the `$(` around these commands. */
  readCommands(depth: number): void {
    if (depth > MAX_NESTING) throw new Unclosed();
    const { cursor } = this;
    const begin = (): Command => {
      const next = { words: [], inputs: [], isCaptured: depth > 0 };
      this.commands.push(next);
      return next;
    };
    for (let command = begin(); ;) {
      cursor.match(BLANK);
      const next = cursor.text[cursor.offset];
      if (next === undefined && depth > 0) throw new Unclosed();
      if (next === undefined || (depth > 0 && cursor.match(/\)/y))) return;
      if (next === "#") this.comments.push(cursor.take(cursor.lineEnd()));
      else if (next === "\n") {
        this.readHeredocs();
        if (depth === 0) return;
        cursor.match(/\n/y);
        command = begin();
      } else if (!this.readRedirection(command, depth)) {
        const separator = cursor.match(/\|\||[|;&()]/y)?.[0];
        // After a closing bracket, the pipe takes the output of the whole group.
        const endsGroup = command.words.every(({ text }) => text === "}") && this.commands.length <= MAX_NESTING;
        if (separator === "|") for (const piped of endsGroup ? this.commands : [command]) piped.isCaptured = true;
        if (separator === undefined) command.words.push(this.readWord(depth));
        else command = begin();
      }
    }
  }

  private readRedirection(command: Command, depth: number): boolean {
    const { cursor } = this;
    if (cursor.match(/\d?>&[\d-]|[\d&]?>>? *\/dev\/(?:null|stderr)/y)) return true;
    const operator = cursor.match(/<<<|<<-?|[\d&]?>>?|<(?![\w.-]+>)/y)?.[0];
    if (operator === undefined) return false;
    cursor.match(BLANK);
    const start = cursor.offset;
    const word = this.readWord(depth);
    if (operator === "<<<") command.inputs.push(word);
    else if (operator === "<") command.words.push(word);
    else if (operator.endsWith(">")) command.isCaptured ||= !operator.startsWith("2");
    else {
      const isLiteral = /["'\\]/.test(cursor.text.slice(start, cursor.offset));
      this.heredocs.push({ command, delimiter: word.text, isLiteral });
    }
    return true;
  }

  private readHeredocs(): void {
    const { cursor } = this;
    for (const { command, delimiter, isLiteral } of this.heredocs.splice(0)) {
      const line = cursor.line + 1;
      let text = "";
      while (cursor.match(/\n/y)) {
        const row = cursor.take(cursor.lineEnd()).text;
        if (row.trim() === delimiter) break;
        text += `${row.replace(/^\t+/, "")}\n`;
      }
      command.inputs.push({ text: isLiteral ? text : this.expanded(text), line });
    }
  }

  private expanded(heredoc: string): string {
    return heredoc.replace(
      new RegExp(String.raw`\\([$\\\x60])|${VARIABLE.source}`, "g"),
      (all, escaped?: string, bare?: string, braced?: string) => escaped ?? this.lookup(bare ?? braced ?? "") ?? all,
    );
  }

  private readWord(depth: number): Piece {
    const { cursor } = this;
    const { line } = cursor;
    let text = "";
    for (;;) {
      // The apostrophe of "don't" in a sentence opens no quotation.
      const plain = cursor.match(/[^\s"'\\$|;&()<>]+|(?<=[a-z])'(?=(?:t|s|re|ve|ll|d|m) )|<[\w.-]+>|[^\S \t\n]/y);
      const next = cursor.text[cursor.offset];
      if (plain !== undefined) text += plain[0];
      else if (next === "\\") text += (cursor.match(/\\([^]?)/y)?.[1] ?? "").replace("\n", "");
      else if (next === "'" || next === '"') text += this.readQuoted(next, depth);
      else if (next === "$") text += this.readExpansion(depth);
      else if (next === "(" && text !== "") text += this.readParentheses();
      else return { text, line };
    }
  }

  private readQuoted(quote: string, depth: number): string {
    const { cursor } = this;
    let text = "";
    let isDocument = false;
    for (cursor.offset++; ;) {
      const plain = cursor.match(quote === "'" ? /[^']+/y : /[^"\\$`]+|`(?!")|\\(?!["\\$`\n])/y)?.[0];
      const next = cursor.text[cursor.offset];
      isDocument ||= plain?.includes("{") === true;
      if (plain !== undefined) text += plain;
      else if (next === undefined) throw new Unclosed();
      else if (next === "$") text += this.readExpansion(depth, true);
      else if (next !== quote) text += (cursor.match(/[\\`]([^])/y)?.[1] ?? "").replace("\n", "");
      else {
        // Within a document, Windows' shells double a quote, and notes often leave it unescaped.
        const inner = isDocument && cursor.match(/(["'])(\1?)([\w.:-]+)\1\2(?=\s*[:,}\]])/y);
        if (!inner) break;
        text += `"${inner[3]}"`;
      }
    }
    cursor.offset++;
    return text;
  }

  private readExpansion(depth: number, isQuoted = false): string {
    const { cursor } = this;
    const start = cursor.offset;
    const quoted = isQuoted ? undefined : cursor.match(/\$'((?:[^'\\]|\\[^])*)'/y);
    if (quoted !== undefined) return unescaped(quoted[1] ?? "");
    const variable = cursor.match(VARIABLE);
    if (variable !== undefined) return this.lookup(variable[1] ?? variable[2] ?? "") ?? variable[0];
    if (cursor.match(/\$\((?!\()/y) === undefined) return cursor.take(start + 1).text;
    this.readCommands(depth + 1);
    // The commands within are read on their own. The word keeps only the sign that a value is missing.
    return "$(...)";
  }

  /** `rs.initiate({...})` with no quotes around it, as cmd.exe allows. */
  private readParentheses(): string {
    const { cursor } = this;
    let open = 0;
    for (let end = cursor.offset; end < cursor.text.length; end++) {
      open += Number(cursor.text[end] === "(") - Number(cursor.text[end] === ")");
      if (open === 0) return cursor.take(end + 1).text;
    }
    throw new Unclosed();
  }
}
