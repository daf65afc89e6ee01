// What the readers of one pasted file have taken from it, and what they have left out.
import { LineCounter } from "yaml";
import { Refusal } from "../../shared/problem";
import type { Deployment, PastedOptions } from "./findings";

/** A stretch of the file, or a text that the file embeds, with the line of the file on which it starts. */
export interface Piece {
  readonly text: string;
  readonly line: number;
}

export interface PastedConfig {
  readonly line: number;
  readonly document: unknown;
  /** A log holds every configuration that the member has had, and the last is the current one. */
  readonly isLogged?: boolean;
}

/** The tag of a container's MongoDB image. */
export interface ImageTag {
  readonly tag: string;
  readonly line: number;
  readonly runsMongod: boolean;
}

const MAX_PARTS = 100;
const MAX_EMBEDDING = 10;
const NOT_IMPORTED = "as neither a replica-set configuration nor mongod's options";
const HOLDS_CONFIG = /\brs\.(?:initiate|reconfig|add|addArb|remove)\s*\(\s*[^\s)]|\bmembers\\?["']?\s*:\s*\[/;

export class Parts {
  readonly configs: PastedConfig[] = [];
  readonly optionLists: PastedOptions[] = [];
  readonly deployments: Deployment[] = [];
  readonly notes: string[] = [];
  /** Lines that change a configuration which the file does not print afterwards. */
  edits: number[] = [];
  /** JavaScript variables that hold a configuration. */
  readonly configVariables = new Set<string>();
  /** Shell variables that the script sets. The value is undefined where it cannot be told. */
  readonly shellVariables = new Map<string, string | undefined>();
  readonly imageTags: ImageTag[] = [];
  /** The version that a banner or a log reports. */
  version: string | undefined;
  private readonly unread: [first: number, last: number][] = [];
  private readonly commented: [first: number, last: number][] = [];
  private settledEdits = 0;
  private depth = 0;
  private unclosed = 0;

  constructor(private readonly scan: (piece: Piece, parts: Parts) => void) {}

  /** Grows whenever a reader takes something or says something, so a caller can tell that a stretch was ignored. */
  get count(): number {
    const lists = [this.configs, this.optionLists, this.deployments, this.notes, this.edits];
    return lists.reduce((sum, { length }) => sum + length, this.settledEdits);
  }

  /** Reads the file, or a text within it such as a heredoc. */
  read(piece: Piece): void {
    if (++this.depth > MAX_EMBEDDING) throw new Refusal(`it has scripts within scripts over ${MAX_EMBEDDING} deep`);
    this.scan(piece, this);
    this.depth--;
  }

  addConfig(config: PastedConfig): void {
    if (this.configs.push(config) > MAX_PARTS) throw new Refusal(`it holds over ${MAX_PARTS} configurations; keep one`);
  }

  addOptions(list: PastedOptions, notes: readonly string[] = []): void {
    if (this.optionLists.push(list) > MAX_PARTS) {
      throw new Refusal(`it holds over ${MAX_PARTS} lists of mongod's options; keep one`);
    }
    this.notes.push(...notes);
  }

  /** Forgets the edits up to this line, on which the set was asked for its configuration. */
  settleEdits(line: number): void {
    const later = this.edits.filter((edit) => edit > line);
    this.settledEdits += this.edits.length - later.length;
    this.edits = later;
  }

  /** Each search for a missing bracket or quote runs to the end of the file, so their number has a limit. */
  countUnclosed(line: number): void {
    if (++this.unclosed > MAX_PARTS) {
      throw new Refusal(`line ${line}: over ${MAX_PARTS} brackets or quotes do not close; keep only the configuration`);
    }
  }

  leaveOut(first: number, last = first): void {
    this.unread.push([first, last]);
  }

  /** Names a statement or a command whose line is not left out as a whole. */
  leaveOutStatement({ text: name, line }: Piece): void {
    this.notes.push(`line ${line}: ${name} was left out, ${NOT_IMPORTED}`);
  }

  /** A comment is never read. The user hears of it only if it looks like a configuration. */
  skipComment({ text, line }: Piece): void {
    if (HOLDS_CONFIG.test(text)) this.commented.push([line, line + lineBreaksIn(text.trimEnd())]);
  }

  /** The notes, with those that name the lines which were not read. */
  allNotes(): string[] {
    const named = (ranges: Ranges, what: string): string[] =>
      ranges.length > 0 ? [`${linesOf(ranges)}: ${what}`] : [];
    const notes = [...new Set(this.notes)];
    return [
      ...named(this.commented, "left out, as a comment or a printed message; if a # there is a root prompt, delete it"),
      ...notes.slice(0, MAX_PARTS),
      ...(notes.length > MAX_PARTS ? [`${notes.length - MAX_PARTS} more parts were left out`] : []),
      ...named(this.unread, `left out, ${NOT_IMPORTED}`),
    ];
  }
}

type Ranges = readonly (readonly [first: number, last: number])[];

function linesOf(ranges: Ranges): string {
  const joined: [number, number][] = [];
  for (const [first, last] of ranges.toSorted(([a], [b]) => a - b)) {
    const previous = joined.at(-1);
    if (previous !== undefined && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else joined.push([first, last]);
  }
  const names = joined.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`));
  return `${/^\d+$/.test(names.join()) ? "line" : "lines"} ${shortList(names)}`;
}

export function shortList(names: readonly string[]): string {
  const more = names.length > MAX_PARTS ? ` and ${names.length - MAX_PARTS} more` : "";
  return names.slice(0, MAX_PARTS).join(", ") + more;
}

export function lineBreaksIn(text: string): number {
  return text.split("\n").length - 1;
}

/** The text after blank lines, so that a parser's messages count lines as the user's editor does. */
export function padded({ text, line }: Piece): string {
  return "\n".repeat(line - 1) + text;
}

/** Backslash escapes, as in `printf` or a string of another language. */
export function unescaped(text: string): string {
  return text.replace(/\\([nt"'\\])/g, (_, character: string) => ({ n: "\n", t: "\t" })[character] ?? character);
}

/** A piece with a position in it, which knows its line of the file. */
export class Cursor {
  readonly text: string;
  offset = 0;
  private readonly lines = new LineCounter();
  private readonly firstLine: number;

  constructor({ text, line }: Piece) {
    this.text = text;
    this.firstLine = line;
    this.lines.lineStarts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  }

  get line(): number {
    return this.lineAt(this.offset);
  }

  lineAt(offset: number): number {
    return this.firstLine + this.lines.linePos(offset).line - 1;
  }

  lineStart(offset = this.offset): number {
    return this.lines.lineStarts[this.lineAt(offset) - this.firstLine] ?? 0;
  }

  lineEnd(offset = this.offset): number {
    return this.endOfLine(this.lineAt(offset));
  }

  endOfLine(line: number): number {
    return (this.lines.lineStarts[line - this.firstLine + 1] ?? this.text.length + 1) - 1;
  }

  restOfLine(offset = this.offset): string {
    return this.text.slice(offset, this.lineEnd(offset));
  }

  /** Moves past a match of the sticky pattern, if one starts here. */
  match(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.offset;
    const match = pattern.exec(this.text) ?? undefined;
    if (match !== undefined) this.offset = pattern.lastIndex;
    return match;
  }

  /** Moves to `end`, and gives what lay before it. */
  take(end: number): Piece {
    const piece = { text: this.text.slice(this.offset, end), line: this.line };
    this.offset = end;
    return piece;
  }
}
