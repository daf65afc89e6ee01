// Reads YAML that holds mongod's options or a script among other things: Helm values, a compose file, a manifest.
import { type Document, type YAMLMap, isAlias, isMap, isNode, isScalar, isSeq, parseAllDocuments } from "yaml";
import { type Keys, Refusal, keyPath } from "../../shared/problem";
import { readDeployments } from "./deployments";
import {
  importMongodConf,
  isMongodFlag,
  isSection,
  optionsOfNode,
  plainValueOf,
  refuseDeepNesting,
} from "./mongodConf";
import { Cursor, type Parts, type Piece, padded, shortList } from "./parts";
import { MONGO_IMAGE, readCommand, readEnvironment, readFlags } from "./shellScript";

const FIRST_LINE =
  /^(?:---|(?:USER-SUPPLIED|COMPUTED) VALUES:|(?:- +)?["']?[\w.-]+["']?:(?:\s|$)|\{\s*["']?[\w.]+["']?\s*:)/;
const MANIFEST_KEYS =
  /^(?:apiVersion|services|architecture|configuration|image|global|replica(?:Count|SetName|s)|replsets|mongodb|releases|(?:USER-SUPPLIED|COMPUTED) VALUES)$/;
const COMMAND_KEYS = /^(?:command|args|entrypoint|test|cmd|argv|shell|run)$/;
const OPTIONS_KEYS = /^(?:additionalMongodConfig|configuration|configmap|config|mongod(?:b?_?conf(?:ig)?|\.conf)?)$/i;
/** A chart's options for these differ from those of the ordinary members, and a stack has one list for all. */
const OTHER_SERVERS = /^(?:arbiter|hidden|nonvoting|mongos|configsvr\w*|sharding)$/;
const EMBEDS =
  /\brs\.\w+\(|\bmembers\b[^]*\bhost\b|\bmongod +-|^\s*(?:net|storage|replication|systemLog|security|setParameter|operationProfiling)[.:]|^\w+ *=/m;
const ONE_VARIABLE = /^[A-Z_\d]+=[^\s(]*$/;
/** Descriptions, and kubectl's copy of an earlier manifest. */
const PROSE_KEYS = /^(?:name|description|msg)$|last-applied/;
/** mongod as a command, and not as a host's name or in a message. */
const STARTS_MONGOD = /(?:^|[;&\n]|\s-\w*c|\bexec|entrypoint\.\w+)[ \t"']*(?:[\w./-]*\/)?mongod(?![^\s"';])/;
const MAX_NODES = 200_000;

/** Reads the piece if the whole of it is a YAML mapping, be it mongod.conf or a manifest. */
export function readYaml(piece: Piece, parts: Parts): boolean {
  if (!FIRST_LINE.test(piece.text.replace(/^[ \t]*#.*/gm, "").trimStart())) return false;
  refuseDeepNesting(piece.text);
  const documents = parseAllDocuments(piece.text, {
    prettyErrors: false,
    uniqueKeys: false,
    merge: true,
  }) as Document[];
  if (documents.some(({ errors }) => errors.length > 0)) return false;
  const roots = documents.flatMap(({ contents }) => (isSeq(contents) ? contents.items : [contents]));
  const keys = roots.flatMap((root) => (isMap(root) ? keysOf(root) : []));
  const sections = keys.filter(isSection);
  const isMarked = keys.some((key) => MANIFEST_KEYS.test(key));
  const isJson = roots.some((root) => isMap(root) && root.flow === true);

  // A mongod.conf that has lost its indents has more options than sections at the top, and its sections are empty.
  const hasEmptySection = roots.some((root) => isMap(root) && sections.some((key) => root.has(key) && !root.get(key)));
  const isConf = sections.length > 0 && (sections.length * 2 >= keys.length || hasEmptySection);
  if (isConf && !isMarked && !roots.some(isScalarText)) {
    const { options, notes } = importMongodConf(padded(piece));
    parts.addOptions({ line: piece.line, options }, notes);
    return true;
  }
  // A shell's banner and a printed document can pass for YAML.
  const looksTyped = !isJson && keys.length > 0 && keys.every((key) => /^[\w./-]+$/.test(key));
  if (!isMarked && (!looksTyped || roots.some(isScalarText))) return false;
  const cursor = new Cursor(piece);
  for (const document of documents) new Manifest(document, cursor, parts).read();
  return true;
}

const isScalarText = (node: unknown): boolean => isScalar(node) && node.value !== null;
const textOf = (node: unknown): string => (isScalar(node) ? String(node.value) : "");
const keysOf = (map: YAMLMap): string[] => map.items.map(({ key }) => textOf(key));
const commandNodesOf = (container: YAMLMap): unknown[] =>
  ["entrypoint", "command", "args"].map((key) => container.get(key, true)).filter(isNode);

class Manifest {
  private budget = MAX_NODES;
  private readonly seen = new Set<unknown>();
  /** Those that the walk has yet to pass. They have been read already. */
  private readonly deployments = new Set<unknown>();

  constructor(
    private readonly document: Document,
    private readonly cursor: Cursor,
    private readonly parts: Parts,
  ) {}

  read(): void {
    const { contents } = this.document;
    const nodeAt = (keys: Keys): unknown => this.document.getIn(keys, true);
    const lineOf = (keys: Keys): number => this.pieceOf(nodeAt(keys)).line;
    const places = readDeployments(plainValueOf(this.document), lineOf, this.parts);
    for (const keys of places) this.deployments.add(nodeAt(keys));
    const unread = this.unreadIn(contents, []);
    const names = unread.flatMap((keys) =>
      keys.length > 0 ? keyPath(...keys) : isMap(contents) ? keysOf(contents) : [],
    );
    if (names.length === 0) return;
    const where = `the YAML at line ${this.pieceOf(contents).line}`;
    this.parts.notes.push(`left out of ${where}, as no options of mongod: ${shortList(names)}`);
  }

  /** Reads the node, and gives the paths below which nothing was read. An anchor is read where it is written. */
  private unreadIn(node: unknown, keys: Keys): Keys[] {
    if (this.budget-- === 0) throw new Refusal(`it has more than ${MAX_NODES} keys`);
    if (this.deployments.delete(node)) return [];
    if (this.seen.has(node) || (isScalar(node) && [null, ""].includes(node.value as string))) return [];
    const { count } = this.parts;
    const key = String(keys.at(-1));
    if (OTHER_SERVERS.test(key) && !keys.includes("services")) return [keys];
    this.readValue(node, key, keys.length === 1 || /mongo/i.test(String(keys.at(-2))));
    if (this.parts.count > count) return [];

    const pending = this.deployments.size;
    const listsBefore = this.parts.optionLists.length;
    if (isMap(node)) this.readContainer(node);
    const children: [string | number, unknown][] = isMap(node)
      ? node.items.map((pair) => [textOf(pair.key), pair.value])
      : [...(isSeq(node) ? node.items : []).entries()];
    const unread = children.flatMap(([childKey, child]) => this.unreadIn(child, [...keys, childKey]));
    if (isMap(node)) this.readImage(node, this.parts.optionLists.length > listsBefore);
    return this.parts.count > count || this.deployments.size < pending ? unread : [keys];
  }

  /** `isChartValue` is true at the top of a values file, and directly under a subchart's name. */
  private readValue(node: unknown, key: string, isChartValue: boolean): void {
    const { parts } = this;
    const piece = this.pieceOf(node);
    const { text, line } = piece;
    if (isMap(node)) {
      if (node.has("_id") && node.has("members")) {
        const source = node.flow ? this.cursor.text.slice(node.range?.[0], node.range?.[1]) : JSON.stringify(node);
        parts.read({ text: `(${source})`, line });
      } else if (OPTIONS_KEYS.test(key) && node.items.length > 0 && keysOf(node).every(isSection)) {
        parts.addOptions({ line, options: optionsOfNode(node, this.document) });
      } else if (node.has("value")) {
        readEnvironment(textOf(node.get("name", true)), this.pieceOf(node.get("value", true)), parts);
      }
    } else if (/^(?:mongodb)?extraFlags$/i.test(key) && isChartValue) {
      const flags = this.wordsOf(node).map((word) => word.text);
      if (flags.length > 0) parts.read({ text: `mongod ${flags.join(" ")}`, line });
    } else if (isSeq(node)) {
      if (COMMAND_KEYS.test(key)) readCommand({ words: this.wordsOf(node), inputs: [], isCaptured: false }, parts);
    } else if (key === "directoryPerDB" && isChartValue) {
      readEnvironment("MONGODB_ENABLE_DIRECTORY_PER_DB", piece, parts);
    } else if (/^MONGO\w+=/.test(text)) {
      readEnvironment(text.slice(0, text.indexOf("=")), { text: text.slice(text.indexOf("=") + 1), line }, parts);
    } else if (/^MONGO\w+$/.test(key)) {
      readEnvironment(key, piece, parts);
    } else if (EMBEDS.test(text) && !ONE_VARIABLE.test(text) && !PROSE_KEYS.test(key)) {
      parts.read(piece);
    }
  }

  /** A container's command line is spread over several keys, and the image may supply the word mongod. */
  private readContainer(map: YAMLMap): void {
    const nodes = commandNodesOf(map);
    const words = nodes.flatMap((node) => this.wordsOf(node));
    const image = textOf(map.get("image", true));
    const { count } = this.parts;
    const first = words[0]?.text ?? "";
    const isOnlyFlags =
      first.startsWith("-") && (image === "" || MONGO_IMAGE.test(image) || first.includes("--replSet"));
    if (nodes.some(isScalar)) {
      const text = words.map((word) => word.text).join(" ");
      if (isOnlyFlags) this.parts.read({ text: `mongod ${text}`, line: words[0]?.line ?? 1 });
    } else if (isOnlyFlags && words.some(({ text }) => isMongodFlag(text))) readFlags(words, this.parts);
    else readCommand({ words, inputs: [], isCaptured: false }, this.parts);
    if (this.parts.count > count) for (const node of nodes) this.seen.add(node);
  }

  /** The same image serves as a client, often in another version than the server's. */
  private readImage(container: YAMLMap, hasOptions: boolean): void {
    const [image] = this.wordsOf(container.get("image", true));
    if (image === undefined || !MONGO_IMAGE.test(image.text)) return;
    const words = commandNodesOf(container).flatMap((node) => this.wordsOf(node));
    const command = words.map(({ text }) => text).join(" ");
    // With no command, or with only flags, the image starts mongod itself.
    const runsMongod = hasOptions || /^(?:-|$)/.test(command) || STARTS_MONGOD.test(command);
    const tag = /:([^/]+)$/.exec(image.text.replace(/@.*/, ""))?.[1] ?? "latest";
    this.parts.imageTags.push({ tag, line: image.line, runsMongod });
  }

  private wordsOf(given: unknown): Piece[] {
    const node = isAlias(given) ? given.resolve(this.document) : given;
    return (isSeq(node) ? node.items : [node]).filter(isScalarText).map((item) => this.pieceOf(item));
  }

  private pieceOf(node: unknown): Piece {
    const isBlock = isScalar(node) && node.type?.startsWith("BLOCK") === true;
    const line = this.cursor.lineAt((isNode(node) ? node.range?.[0] : undefined) ?? 0) + Number(isBlock);
    return { text: textOf(node), line };
  }
}
