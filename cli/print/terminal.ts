// Colour and line width. A pipe gets neither escape codes nor shortened lines, unless COLUMNS asks for a width.

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;
export type Style = keyof typeof CODES;

export interface Terminal {
  readonly width: number;
  readonly colour: boolean;
}

const MIN_WIDTH = 40;

export function terminalOf(stream: Partial<NodeJS.WriteStream> = process.stdout, env = process.env): Terminal {
  const columns = Number(env.COLUMNS) || stream.columns || Infinity;
  return { width: Math.max(MIN_WIDTH, columns), colour: stream.isTTY === true && !env.NO_COLOR && env.TERM !== "dumb" };
}

export function paint({ colour }: Terminal, style: Style | undefined, text: string): string {
  return colour && style !== undefined && text !== "" ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
}

/** Any client of the database chooses its own app name and comments, and must not get to drive the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, " ");
}

export function clip(text: string, width: number): string {
  return text.length <= width ? text : `${text.slice(0, Math.max(0, width - 1))}…`;
}

/** `lead` starts the first line, and later lines hang below its end. Commands and units stay in one piece. */
export function wrap(terminal: Terminal, text: string, lead = "", leadStyle?: Style): string[] {
  const room = terminal.width - lead.length;
  const words = (printable(text).match(/(?:`[^`]*`|\d (?=(?:ms|s|min|h|d|.iB)\b)|\S)+/g) ?? []).flatMap((word) =>
    word.length > room ? word.split(" ") : word,
  );
  const lines: string[] = [];
  for (const word of words) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + 1 + word.length <= room) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines.map((line, i) => (i === 0 ? paint(terminal, leadStyle, lead) : " ".repeat(lead.length)) + line);
}

/** Prints the result as JSON or as `render` lays it out. */
export function show<Result>(
  result: Result,
  { json }: { readonly json?: boolean },
  render: (result: Result, terminal: Terminal) => readonly string[],
): void {
  process.stdout.write(`${json ? JSON.stringify(result, null, 2) : render(result, terminalOf()).join("\n")}\n`);
}
