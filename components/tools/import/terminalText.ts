// Undoes what a terminal, a mail or a web page adds to pasted text.
import { promptOf, withoutContinuationPrompts } from "../input/prompts";

export function tidied(pasted: string): string {
  // Text copied from a web page has no-break and zero-width spaces.
  const text = pasted.replaceAll("\u00a0", " ").replace(/^[\u200b\ufeff]+|\u200b$/gm, "");
  const lines = withoutMargin(text.split("\n"));
  return withoutContinuationPrompts(withoutSecondaryPrompts(withPromptsApart(lines)).join("\n"));
}

/** The indent or the mail quotation that every line has. */
function withoutMargin(lines: readonly string[]): string[] {
  const margins = lines.filter((line) => /[^\s>]/.test(line)).map((line) => /^[ \t>]*/.exec(line)?.[0] ?? "");
  let common = margins[0] ?? "";
  for (const margin of margins) {
    let shared = 0;
    while (shared < common.length && margin[shared] === common[shared]) shared++;
    common = common.slice(0, shared);
  }
  return lines.map((line) => line.slice(common.length));
}

/** After `cat` of a file with no final line break, the prompt is glued to the file's last line. */
function withPromptsApart(lines: readonly string[]): string[] {
  let prompt: string | undefined;
  return lines.flatMap((line) => {
    const own = promptOf(line);
    const at = prompt === undefined || /^\s*(#|\/\/)/.test(line) ? -1 : line.indexOf(prompt);
    if (at > 0 && (own === undefined || at < own.length)) return [line.slice(0, at), line.slice(at)];
    if (own?.of === "shell" && own.length > 4) prompt = line.slice(0, own.length).trimEnd();
    return [line];
  });
}

/** A shell asks for the rest of a quotation or a heredoc with a prompt of its own. */
function withoutSecondaryPrompts(lines: readonly string[]): string[] {
  const secondary = /^(?:>>?|(?:pipe )?(?:heredoc|d?quote)>)(?: |$)/;
  let isOpen = false;
  return lines.map((line) => {
    if (isOpen && secondary.test(line)) return line.replace(secondary, "");
    isOpen = promptOf(line)?.of === "shell" && /<<|["'\\`]/.test(line);
    return line;
  });
}
