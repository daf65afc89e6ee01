// Finds replica-set configurations among the prompts, banners and statements of a pasted session or script.
import { tokenizer } from "acorn";
import { Refusal } from "../spec/problem";
import { MAX_NESTING, depthChange, parseShellValue } from "../spec/shellSyntax";
import { isRecord } from "../spec/values";

export interface FoundDocument {
  readonly line: number;
  readonly document: unknown;
}

const COMMENT = String.raw`(?<![:\w])//.*(?!.)|^[ \t]*#(?! *mongo).*(?!.)|(?<![\w/])/\*(?:[^*]|\*(?!/))*(?:\*/|$(?![^]))`;
// A brace that no key follows opens a block of code.
const DOCUMENT_START = String.raw`\{(?=\s*(?:/[/*]|["'“‘]?[\w$]+["'”’]?\s*:))`;
const EDIT = String.raw`\brs\.(?:add|addArb|remove)\(|\b(?:delete \w+)?\.(?:members|settings)\b[\w.[\]"']{0,200}(?:\s*=(?!=)|(?<=\.(?:push|pop|splice|shift))\()|\bdelete \w+\.`;
const LANDMARK = new RegExp(`${COMMENT}|(?<start>${DOCUMENT_START})|(?<edit>${EDIT})`, "gm");
const MEMBERS_KEY = /\bmembers["'”’]?\s*:/;
const CONTINUATION_PROMPT = /^(?:\.{3,}(?! \d+ more )|\|)(?= |$)/gm;
const MAX_CONFIGS = 100;

/** Every document that lists members. */
export function findConfigDocuments(pasted: string): FoundDocument[] {
  const text = pasted.replace(CONTINUATION_PROMPT, (prompt) => " ".repeat(prompt.length));
  const lineAt = (offset: number): number => text.slice(0, offset).split("\n").length;
  const found: FoundDocument[] = [];
  const landmarks = new RegExp(LANDMARK);
  let laterEdit: number | undefined;

  for (let match; (match = landmarks.exec(text)) !== null;) {
    if (match.groups?.edit !== undefined) laterEdit ??= match.index;
    if (match.groups?.start === undefined) continue;
    const source = bracketed(text.slice(match.index));
    landmarks.lastIndex = match.index + source.length;
    if (!MEMBERS_KEY.test(source)) continue;
    if (found.length === MAX_CONFIGS) throw new Refusal(`it holds over ${MAX_CONFIGS} configurations; keep one`);
    // Padded, so that a message counts lines and columns as the user's editor does.
    const padding = text.slice(0, match.index).replace(/[^\n]+/g, (line) => " ".repeat(line.length));
    found.push({ line: lineAt(match.index), document: toPlain(parseShellValue(padding + source)) });
    laterEdit = undefined;
  }
  if (found.length > 0 && laterEdit !== undefined) {
    throw new Refusal(
      `line ${lineAt(laterEdit)} changes the configuration, and nothing is evaluated; import the output of rs.conf()`,
    );
  }
  return found;
}

/** The server's version, where a shell's banner gives it. */
export function versionInBanner(text: string): string | undefined {
  return /^(?:Using MongoDB|MongoDB server version):\s*(\d+\.\d+\.\d+)/m.exec(text)?.[1];
}

/** The text up to the bracket that closes its first one, or all of it. */
function bracketed(text: string): string {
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
  return text;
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
