// Takes the query out of what surrounds it in a session or a log.
import { tokenizer } from "acorn";
import { Refusal } from "../../shared/problem";
import { loggedAsJavaScript } from "../../shared/shell/loggedSyntax";
import { depthChange } from "../../shared/shell/syntax";
import { promptOf, withoutContinuationPrompts } from "../input/prompts";

export interface PastedQuery {
  readonly source: string;
  /** The database that the last `use` line before the query chose. */
  readonly database?: string;
}

const USE = /^\s*use(?: +([\w-]+)|\(["']([\w-]+)["']\));?\s*$/;
const LOGGED_COMMAND = /(?:\bcommand: (?:\w+ )?|"command": ?)(?=\{)/;
const ORIGINATING_COMMAND = /(?:\boriginatingCommand: |"originatingCommand": ?)(?=\{)/;
const LOG_LINE = /^\s*\{\s*"t": ?\{|^[^{]*\bcommand: (?:\w+ )?\{/;

export function queryIn(pasted: string): PastedQuery {
  if (LOG_LINE.test(pasted)) return { source: commandInLog(pasted) };
  const databases: (string | undefined)[] = [];
  const lines = withoutContinuationPrompts(pasted)
    .split("\n")
    .map((line) => {
      const prompt = promptOf(line);
      const typed = prompt?.of === "mongosh" ? line.slice(prompt.length) : line;
      const use = USE.exec(typed);
      databases.push(use?.[1] ?? use?.[2]);
      return use !== null || /^(?:switched to db |already on db |```\w*$)/.test(typed) ? "" : typed;
    });
  const source = lines.join("\n");
  const leading = linesBeforeQuery(source);
  // A `use` line is empty by now, unless it lies within a comment.
  return { source, database: databases.findLast((name, i) => name !== undefined && leading[i] === "") };
}

/** Each line of a comment comes back as a star. */
function linesBeforeQuery(source: string): string[] {
  const pieces = Array.from(source.matchAll(/\s+|\/\/.*|\/\*[^]*?\*\//gy), ([text]) =>
    text.startsWith("/") ? text.replace(/^.*$/gm, "*") : text,
  );
  return pieces.join("").split("\n").slice(0, -1);
}

function commandInLog(text: string): string {
  if (
    text
      .trim()
      .split("\n")
      .filter((line) => LOG_LINE.test(line)).length > 1
  ) {
    throw new Refusal("these are several lines of a log; give one");
  }
  if (/"(?:truncated|\$truncated)": ?["{]|\$truncated: |over max size|\.\.\."/.test(text)) {
    throw new Refusal("the log cut this command short; write the query out");
  }
  // A getMore is logged with the query that opened its cursor.
  const marker = ORIGINATING_COMMAND.exec(text) ?? LOGGED_COMMAND.exec(text);
  if (marker === null) throw new Refusal("this line of the log holds no command; give a slow query's line");
  const rest = loggedAsJavaScript(text.slice(marker.index + marker[0].length));
  let depth = 0;
  try {
    for (const token of tokenizer(rest, { ecmaVersion: "latest" })) {
      if ((depth += depthChange(token)) === 0) return rest.slice(0, token.end);
    }
  } catch (error) {
    // The parser meets the same mistake and words it.
    if (!(error instanceof SyntaxError)) throw error;
  }
  return rest;
}
