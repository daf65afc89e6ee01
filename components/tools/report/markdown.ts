// Text from a preview goes only into code, the one place where GitHub makes no markup, link or mention of it.

const MAX_LINE_LENGTH = 500;

function printable(line: string): string {
  const characters = [...line.slice(0, 2 * MAX_LINE_LENGTH + 2).replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, " ")];
  return characters.slice(0, MAX_LINE_LENGTH).join("") + (characters.length > MAX_LINE_LENGTH ? "…" : "");
}

function backticksAround(text: string, least: number): string {
  const longestRun = (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0);
  return "`".repeat(Math.max(least, longestRun + 1));
}

export function code(text: string): string {
  const content = printable(text).trim() || " ";
  const ticks = backticksAround(content, 1);
  return content.includes("`") ? `${ticks} ${content} ${ticks}` : `${ticks}${content}${ticks}`;
}

export function codeBlock(lines: readonly string[]): string {
  const content = lines.map(printable).join("\n");
  const fence = backticksAround(content, 3);
  return `${fence}text\n${content}\n${fence}`;
}

/** The cells must not hold text from the preview. */
export function table(columns: readonly (readonly [heading: string, cell: string])[]): string {
  const rows = [columns.map(([heading]) => heading), columns.map(() => "---"), columns.map(([, cell]) => cell)];
  return rows.map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
