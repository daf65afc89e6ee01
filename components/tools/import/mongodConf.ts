// Reads mongod.conf: YAML, with nested or dotted keys, or the older key=value lines.
import { type Document, Lexer, LineCounter, Parser, isAlias, isMap, isNode, isScalar, parseDocument } from "yaml";
import { Refusal, keyPath, messageOf } from "../../shared/problem";
import { MAX_NESTING } from "../../shared/shell/syntax";
import { suggestion } from "../../shared/suggestion";
import type { Findings, MongodOption } from "./findings";
import { BARE_FLAGS, PROFILING_MODES, RENAMED, SWITCHES } from "./legacyOptions";
import type { Piece } from "./parts";
import { placeholderIn } from "./placeholders";

const SECTIONS = [
  ...["systemLog", "processManagement", "cloud", "net", "security", "setParameter", "storage"],
  ...["operationProfiling", "replication", "sharding", "auditLog", "snmp"],
];
/** Far more than mongod has. It also bounds what aliases can expand to. */
const MAX_KEYS = 2000;
const ASSIGNMENT = /^([\w.-]+)\s*=\s*(.*)$/;
const LEGACY_NAMES = [...RENAMED.keys(), ...SWITCHES.keys(), "profile", "setParameter"];
export const NOT_RECOGNISED =
  "it is neither a replica-set configuration nor a mongod.conf; give it the output of rs.conf(), mongod's options, a chart's values or an operator's resource";

export function isSection(key: string): boolean {
  return SECTIONS.includes(key.split(".")[0] ?? "");
}

export function isLegacyName(name: string): boolean {
  return LEGACY_NAMES.includes(spelling(name)) || (name.includes(".") && isSection(name));
}

export function isMongodFlag(word: string): boolean {
  const name = /^--([\w.]+)(?:=|$)/.exec(word)?.[1] ?? "";
  return LEGACY_NAMES.includes(name) || name === "config" || word === "-f";
}

export function importMongodConf(text: string): Reading {
  const lines = text.split("\n").map((line) => line.replace(/(?:#|(?<!\S);).*/, "").trim());
  const first = lines.find((line) => line !== "");
  if (first === undefined) throw new Refusal("it is empty, or holds only comments");
  const { options, notes } = ASSIGNMENT.test(first) ? fromAssignments(lines) : fromYaml(text);
  refuseRepeats(options);
  return { options, notes };
}

/** From the `parsed` document of `getCmdLineOpts`. */
export function importParsedOptions(parsed: Record<string, unknown>): readonly MongodOption[] {
  const known = Object.entries(parsed).filter(([section]) => SECTIONS.includes(section));
  return known.length === 0 ? [] : importMongodConf(JSON.stringify(Object.fromEntries(known))).options;
}

/** From the words after `mongod` on a command line. */
export function importFlags(words: readonly Piece[]): Reading {
  if (words.length > MAX_KEYS) throw new Refusal(`it has more than ${MAX_KEYS} keys`);
  const options: MongodOption[] = [];
  const notes: string[] = [];
  const rest = [...words];
  for (let word; (word = rest.shift()) !== undefined;) {
    const { line } = word;
    const [, name, attached] = /^--?([\w.-]+)(?:[= ]([^]*))?$/.exec(word.text) ?? [];
    if (name === undefined) {
      notes.push(`line ${line}: ${placeholderIn(word.text) ?? "a word"} among mongod's flags was left out`);
      continue;
    }
    const takesValue = attached === undefined && !SWITCHES.has(name) && !BARE_FLAGS.test(name);
    const given = takesValue && rest[0]?.text.startsWith("-") === false ? rest.shift()?.text : attached;
    if (name === "config" || name === "f") {
      notes.push(`line ${line}: mongod also reads ${given}; import that file too, unless it is shown here`);
      continue;
    }
    const found = legacyOption(name, given ?? "true", line);
    if (found !== undefined) options.push(...found);
    else notes.push(unknownNote(name, line));
  }
  refuseRepeats(options);
  return { options, notes };
}

/** From a mapping within a larger YAML document. */
export function optionsOfNode(node: unknown, document: Document): MongodOption[] {
  const options = flatten(document, node);
  refuseRepeats(options);
  return options;
}

type Reading = Required<Pick<Findings, "options" | "notes">>;

function fromAssignments(lines: readonly string[]): Reading {
  const options: MongodOption[] = [];
  const notes: string[] = [];
  for (const [i, line] of lines.entries()) {
    if (line === "") continue;
    if (options.length + notes.length > MAX_KEYS) throw new Refusal(`it has more than ${MAX_KEYS} keys`);
    const [, name, text = ""] = ASSIGNMENT.exec(line) ?? [];
    if (name === undefined) throw new Refusal(`line ${i + 1} is not of the form key=value, as the first one is`);
    if (/^["']/.test(unquoted(text)))
      throw new Refusal(`line ${i + 1} has an open quote; a # starts a comment even there`);
    const found = text === "" ? [] : legacyOption(spelling(name), unquoted(text), i + 1);
    if (found !== undefined) options.push(...found);
    else notes.push(unknownNote(name, i + 1));
  }
  if (options.length === 0) throw new Refusal(NOT_RECOGNISED);
  return { options, notes };
}

function unknownNote(name: string, line: number): string {
  const hint = suggestion(name, LEGACY_NAMES);
  return `${name} on line ${line} was left out: it has no known YAML form${hint ? `; ${hint}` : ""}`;
}

function legacyOption(name: string, text: string, line: number): MongodOption[] | undefined {
  const option = (path: string, value: unknown): MongodOption[] => [{ keys: splitKey([], path), value }];
  const wrong = (wanted: string): Refusal => new Refusal(`line ${line}: ${name} takes ${wanted}`);
  if (name === "verbose" && /^v+$/.test(text)) return option("systemLog.verbosity", text.length);
  if (name === "profile") {
    if (placeholderIn(text) !== undefined) return option("operationProfiling.mode", text);
    const mode = /^\d$/.test(text) ? PROFILING_MODES[Number(text)] : undefined;
    if (mode === undefined) throw wrong("0, 1 or 2");
    return option("operationProfiling.mode", mode);
  }
  if (name === "setParameter") {
    const [, parameter, value = ""] = ASSIGNMENT.exec(text) ?? [];
    if (parameter === undefined) throw wrong("name=value");
    return option(`setParameter.${parameter}`, scalarOf(value));
  }
  const fixed = SWITCHES.get(name);
  if (fixed !== undefined) {
    const isOn = scalarOf(text);
    if (typeof isOn !== "boolean") throw wrong("true or false");
    return isOn ? option(...fixed) : [];
  }
  const path = RENAMED.get(name) ?? (SECTIONS.some((section) => name.startsWith(`${section}.`)) ? name : undefined);
  return path === undefined ? undefined : option(path, scalarOf(text));
}

function spelling(name: string): string {
  return LEGACY_NAMES.find((known) => known.toLowerCase() === name.toLowerCase()) ?? name;
}

function unquoted(text: string): string {
  return text.replace(/^(["'])(.*)\1$/, "$2");
}

/** mongod reads a number or a boolean the same with and without quotes. */
function scalarOf(text: string): unknown {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}

/** YAML would take `{{ port }}` for a mapping. In quotes it is text, which is then left out by name. */
function withTemplatesQuoted(text: string): string {
  const lines = text.split("\n");
  const logic = lines.findIndex((line) => /^\s*(?:\{\{|\{%|<%)/.test(line));
  if (logic >= 0) throw new Refusal(`line ${logic + 1} is a template's code; import the file that the template makes`);
  const quoted = (_: string, key: string, value: string): string => key + JSON.stringify(value);
  return lines.map((line) => line.replace(/^(\s*[\w.]+: +)((?:\{\{|%\w+%).*)/, quoted)).join("\n");
}

function fromYaml(given: string): Reading {
  const text = withTemplatesQuoted(given);
  if (!SECTIONS.some((section) => text.includes(section))) throw new Refusal(NOT_RECOGNISED);
  refuseDeepNesting(text);
  const lineCounter = new LineCounter();
  // A pretty error quotes its line, which may hold a password.
  const document = parseDocument(text, { lineCounter, prettyErrors: false, uniqueKeys: false });
  const [error] = document.errors;
  if (error !== undefined) {
    const cause = error.code === "MULTIPLE_DOCS" ? "a second document starts here" : error.message;
    throw new Refusal(`line ${lineCounter.linePos(error.pos[0]).line} is not valid YAML: ${cause}`);
  }
  if (!isMap(document.contents)) throw new Refusal(NOT_RECOGNISED);

  const options = flatten(document);
  const strangers = [...new Set(options.map(({ keys }) => keys[0] ?? ""))].filter((key) => !SECTIONS.includes(key));
  const [stranger] = strangers;
  if (stranger === undefined) return { options, notes: [] };
  const fix = suggestion(stranger, SECTIONS) ?? "indent it under its section";
  throw new Refusal(`${keyPath(stranger)} is not a section of mongod.conf; ${fix}`);
}

/** Before the recursive stage of the YAML library sees the text. */
export function refuseDeepNesting(text: string): void {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    if (parser.stack.filter((token) => "items" in token).length > MAX_NESTING) throw tooDeep();
  }
}

/** Undefined for a document with errors, or with aliases that multiply or that hold themselves. */
export function plainValueOf(document: Document): unknown {
  try {
    return document.errors.length > 0 ? undefined : JSON.parse(JSON.stringify(document.toJS()));
  } catch {
    return undefined;
  }
}

const tooDeep = (): Refusal => new Refusal(`it is nested more than ${MAX_NESTING} deep`);

function flatten(document: Document, root: unknown = document.contents): MongodOption[] {
  let budget = MAX_KEYS;
  const optionsAt = (keys: readonly string[], given: unknown): MongodOption[] => {
    if (keys.length > MAX_NESTING) throw tooDeep();
    if (budget-- === 0) throw new Refusal(`it has more than ${MAX_KEYS} keys`);
    const node = isAlias(given) ? (given.resolve(document) ?? given) : given;
    if (isMap(node)) {
      return node.items.flatMap(({ key, value }) =>
        optionsAt(splitKey(keys, String(isScalar(key) ? key.value : key)), value),
      );
    }
    const value = leafValue(keys, node, document);
    return value === null ? [] : [{ keys, value }];
  };
  return optionsAt([], root);
}

function leafValue(keys: readonly string[], node: unknown, document: Document): unknown {
  let value: unknown;
  try {
    value = isNode(node) ? node.toJS(document) : null;
  } catch (error) {
    throw new Refusal(`${keyPath(...keys)}: ${messageOf(error)}`, { cause: error });
  }
  if ([value].flat().some((item) => typeof item === "object" && item !== null)) {
    throw new Refusal(`${keyPath(...keys)} is not a value that mongod takes; write text, a number or a flat list`);
  }
  return typeof value === "string" ? scalarOf(value) : value;
}

/** A dot separates keys, except within the name of a server parameter. */
function splitKey(parent: readonly string[], key: string): string[] {
  if (parent[0] === "setParameter") return [...parent, key];
  const [head = "", ...tail] = key.split(".");
  const keys = head === "setParameter" && tail.length > 0 ? [head, tail.join(".")] : [head, ...tail];
  if (keys.length > MAX_NESTING) throw tooDeep();
  return [...parent, ...keys];
}

function refuseRepeats(options: readonly MongodOption[]): void {
  for (const [i, { keys, value }] of options.entries()) {
    const overlaps = (other: MongodOption): boolean =>
      other.keys.every((key, depth) => depth >= keys.length || key === keys[depth]) &&
      (other.keys.length !== keys.length || other.value !== value);
    if (options.slice(0, i).some(overlaps)) throw new Refusal(`${keyPath(...keys)} is set twice; keep one`);
  }
}
