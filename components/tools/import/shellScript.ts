// What a shell command tells: the flags of a mongod, or a script or file that it hands to another program.
import { readDeployments } from "./deployments";
import { releaseOfCommand } from "./deployments/helmRelease";
import { importFlags, isMongodFlag } from "./mongodConf";
import { type Cursor, type Parts, type Piece, unescaped } from "./parts";
import { placeholderIn } from "./placeholders";
import { type Command, readCommandLine } from "./shellWords";

const KEYWORD = /^(?:export|local|readonly|declare|sudo|exec|RUN|CMD|ENTRYPOINT)$/;
const ASSIGNMENT = /^(\w+)=([^]*)$/;
const DOES_NOTHING = ["", ":", "true", "false"];
const CONTROL_FLOW = /^(?:[[{]|test|break|exit|sleep|wait)$/;
const PRINTS = /^(?:@?echo|printf|cat|Write-(?:Host|Output)|log\w*|info|warn\w*|error|die|usage)$/i;
/** These name mongod or a script without running it. */
const ONLY_NAMES = /^(?:[efp]?grep|sed|awk|yq|systemctl|service|journalctl|pkill|killall|chown)$/;
const MONGOD = /(?:^|[/\\=])mongod(?:\.exe)?$|^\$\{?MONGOD\w*\}?$/;
export const MONGO_IMAGE = /(?:^|\/)(?:mongo|mongodb|mongodb-\w+-server|percona-server-mongodb)(?:[:@]\S+)?$/;
const EXTRA_FLAGS = /^(?:MONGO\w*_(?:FLAGS|OPTIONS|OPTS|ARGS)|OPTIONS|DAEMON_OPTS)$/;
const SCRIPT = /\brs\s*[.[]|\bmembers\b|\breplSet(?:Initiate|Reconfig)|\bmongo(?:d|sh)? /;

/** Reads the command line at the cursor. Returns false, with the cursor unmoved, if it is not Bash. */
export function readShellLine(cursor: Cursor, parts: Parts, constants: ReadonlySet<string>): boolean {
  const commands = readCommandLine(cursor, parts);
  if (commands === undefined) return false;
  const countBefore = parts.count;
  const ignored = commands.filter((command, i) => {
    const { count } = parts;
    readCommand(command, parts, constants);
    // What a pipe carries is read at the command that prints it.
    return parts.count === count && !command.isCaptured && commands[i - 1]?.isCaptured !== true;
  });
  // A line from which nothing is taken is named as a whole, so its commands need no notes.
  if (parts.count > countBefore) for (const command of ignored) leaveOutCommand(command, parts);
  return true;
}

function leaveOutCommand({ words }: Command, parts: Parts): void {
  const program = words.find(({ text }) => !KEYWORD.test(text) && !ASSIGNMENT.test(text));
  if (program === undefined) return;
  const { text, line } = program;
  if (DOES_NOTHING.includes(text) || PRINTS.test(text) || CONTROL_FLOW.test(text)) return;
  parts.leaveOutStatement({ text: /^[\w./-]+$/.test(text) ? `the command ${text}` : "a command", line });
}

export function readCommand(
  { words: all, inputs, isCaptured }: Command,
  parts: Parts,
  constants?: ReadonlySet<string>,
): void {
  const start = all.findIndex(({ text }) => !KEYWORD.test(text) && (!ASSIGNMENT.test(text) || MONGOD.test(text)));
  for (const word of start < 0 ? all : all.slice(0, start)) readAssignment(word, parts, constants);
  const words = start < 0 ? [] : all.slice(start);
  const [first, ...args] = words;
  const name = first?.text ?? "";

  if (DOES_NOTHING.includes(name) || (PRINTS.test(name) && !isCaptured)) {
    // `: <<END` is the shell's block comment, and text that is only printed is no command either.
    for (const piece of [...args, ...inputs]) parts.skipComment(piece);
  } else if (/^(?:@?echo|printf)$/i.test(name)) {
    const printed = args.filter(({ text }) => !/^(?:-[neE]+|%s(?:\\n)?)$/.test(text));
    const text = printed.map((word) => word.text).join(" ");
    const hasEscapes = name === "printf" || args[0]?.text.startsWith("-") === true;
    parts.read({ text: hasEscapes ? unescaped(text) : text, line: printed[0]?.line ?? first?.line ?? 1 });
  } else if (name === "helm" && inputs.length === 0) {
    readDeployments(releaseOfCommand(args.map(({ text }) => text)), () => first?.line ?? 1, parts);
  } else if (ONLY_NAMES.test(name)) {
    if (args.some(({ text }) => /^(?:-\w*i|--in-?place)/.test(text)) && /^(?:sed|yq)$/.test(name)) {
      parts.notes.push(`line ${first?.line}: the edit by ${name} was left out; import the file as it is afterwards`);
    }
  } else {
    const server = serverAmong(words);
    if (server >= 0) readFlags(words.slice(server + 1), parts);
    readArguments(server >= 0 ? words.slice(0, server) : words, parts);
    for (const input of inputs) parts.read(input);
  }
}

function readAssignment({ text, line }: Piece, parts: Parts, constants?: ReadonlySet<string>): void {
  const [, name, value = ""] = ASSIGNMENT.exec(text) ?? [];
  if (name === undefined) return;
  // A script is read where it is assigned, and so must not be read again where it is used.
  const isScript = SCRIPT.test(value) && /[ (]/.test(value);
  const isKnown = constants?.has(name) && !isScript && value.length < 1000 && placeholderIn(value) === undefined;
  parts.shellVariables.set(name, isKnown && !parts.shellVariables.has(name) ? value : undefined);
  if (isScript) parts.read({ text: value, line });
  else readEnvironment(name, { text: value, line }, parts);
}

/** The variables by which Bitnami's image and the distributions' service files configure mongod. */
export function readEnvironment(name: string, { text, line }: Piece, parts: Parts): void {
  const flag = (word: string): void => readFlags([{ text: word, line }], parts);
  if (name === "MONGODB_REPLICA_SET_NAME") flag(`--replSet=${text}`);
  else if (name === "MONGODB_ENABLE_DIRECTORY_PER_DB" && /^(?:yes|true)$/.test(text)) flag("--directoryperdb");
  else if (EXTRA_FLAGS.test(name) && text.split(" ").some(isMongodFlag)) parts.read({ text: `mongod ${text}`, line });
}

/** The position of the word after which mongod's flags start, or -1. */
function serverAmong(words: readonly Piece[]): number {
  const texts = words.map(({ text }) => text);
  if (texts.some((text) => /^--(?:eval|host)\b/.test(text))) return -1;
  const runsImage = texts.includes("run");
  const at = texts.findLastIndex((text) => MONGOD.test(text) || (runsImage && MONGO_IMAGE.test(text)));
  const flags = texts.slice(at + 1);
  return at >= 0 && /^[-$]/.test(flags[0] ?? "") && flags.some(isMongodFlag) ? at : -1;
}

export function readFlags(words: readonly Piece[], parts: Parts): void {
  const line = words[0]?.line ?? 1;
  const { options, notes } = importFlags(words);
  if (options.length > 0) parts.addOptions({ line, options, isCommandLine: true }, notes);
  else parts.notes.push(...notes);
}

function readArguments(words: readonly Piece[], parts: Parts): void {
  const runsShell = words.some(({ text }) => /(?:^|[/\\])mongo(?:sh)?(?:\.exe)?$/.test(text));
  for (const [i, { text, line }] of words.entries()) {
    const [, name, value = ""] = ASSIGNMENT.exec(text) ?? [];
    const isScript = /^(?:--eval|-[a-z]*c)$/.test(words[i - 1]?.text ?? "") || SCRIPT.test(text);
    if (text.startsWith("--eval=")) parts.read({ text: text.slice("--eval=".length), line });
    else if (i > 0 && isScript && /[\s(]/.test(text)) parts.read({ text, line });
    else if (name !== undefined) readEnvironment(name, { text: value, line }, parts);
    else if (runsShell && /^[^\s@]+\.js$/.test(text)) {
      parts.notes.push(`line ${line} runs ${text}, which was not read; import that file`);
    }
  }
}
