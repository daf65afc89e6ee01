// Walks a pasted text once, and hands each stretch to the reader for its language. What no reader takes is named.
import { promptOf } from "../input/prompts";
import { readYaml } from "./manifest";
import { importMongodConf, isLegacyName, isSection } from "./mongodConf";
import { Cursor, type Parts, type Piece, lineBreaksIn, padded } from "./parts";
import { isLogLine, readLogLine } from "./serverLog";
import { readShellLine } from "./shellScript";
import { constantsIn } from "./shellVariables";
import { tidied } from "./terminalText";
import { TRIPLE_QUOTED, readScriptLine } from "./transcript";

const FENCE = /^\s*(?:```|~~~)[\w-]*\s*$|^\{(?:code|noformat)(?::\w+)?\}$/;
const COMMENTS = [
  // Shells and YAML, JavaScript, INI, and batch files
  /(?:#|\/\/|;|::|@?rem ).*/,
  // JavaScript, HTML and PowerShell
  /\/\*[^]*?(?:\*\/|$)|<!--[^]*?(?:-->|$)|<#[^]*?(?:#>|$)/,
  // Jinja and Helm
  /\{#[^]*?(?:#\}|$)|\{\{-? *\/\*[^]*?(?:\*\/ *-?\}\}|$)/,
  TRIPLE_QUOTED,
  // A shell has no block comment, and scripts write this in its place.
  /if false\b[^]*?(?:\s(?:fi|else)\b|$)/,
];
const COMMENT = new RegExp(`[ \\t]*(?:${COMMENTS.map(({ source }) => source).join("|")})`, "iy");
const SHELL_SHEBANG = /^#!.*\b(?:ba|z|k|da|a)?sh\b/;
const COMMAND_START =
  /^\s*(?!(?:var|let|const|await|return|function|try|delete|new)\b|(?:if|for|while) *\((?!\())(?:(?:[a-z_./~$&!@][^\s(=]*|"[^"\n]*"|[A-Z]:\\\S*|\[\[?|RUN|CMD|ENTRYPOINT)(?: +(?![ =])|$)|[A-Z]\w*=\S|: |<<)/;
const COMMAND_SIGN =
  /(?:^|[\s/\\"])mongo(?:d|sh)?(?:\.exe)?"?(?:\s|$)|--eval|<<|\\$|^\s*(?::|echo|printf|docker|podman|helm|[ef]?grep|sed) /;
/** As `ps` and `systemctl status` list a process. */
const PROCESS_LINE = /^[\s\w:.?+/└├─-]{0,200}\bmongod +-/;
const YAML_KEY = /^(\s*)["']?([\w.-]+)["']? *:(?:\s|$)/;
const INI_LINE = /^\s*([\w.-]+)\s*=(?!\s*(?:[{[]|rs\.))(?!.*;\s*$)/;
const TEMPLATE_LINE = /^\s*(?:\{[{%]|<%)/;
const BANNER = /^(?:Using MongoDB:|MongoDB server version:|db version v)\s*(\d+\.\d+\.\d+)/;
/** Lines that tell nothing, so that nothing is lost with them. */
const NO_CONTENT =
  /^(?:[\s{}()[\];,=*-]*|rs\.(?:conf|config|status)\(\);?|rs\.initiate\(\w*\);?|exit|quit\(\)|bye|try \{|fi|done|(?:Current Mongosh Log ID|Connecting to|Using Mongo\w+|Implicit session|MongoDB \w+ version)\b.*)$/i;

export function scan(piece: Piece, parts: Parts): void {
  new Scanner(new Cursor({ ...piece, text: tidied(piece.text) }), parts).run();
}

/** A fence or a shell's prompt starts a script of its own, so that prose and output cannot derail the next one. */
function scriptsIn(text: string): string[] {
  const startOf = (line: string, prompt = promptOf(line)): string =>
    FENCE.test(line) ? "\0" : prompt?.of === "shell" ? `\0${line.slice(prompt.length)}` : line;
  return text.replace(/.+/g, (line) => startOf(line)).split("\0");
}

class Scanner {
  /** A section is the text between two prompts or Markdown fences. */
  private sectionEnd = -1;
  private isShellScript = false;
  /** The assignments before this offset are known to be no mongod.conf. */
  private noIniUntil = 0;
  private readonly shellVariables: ReadonlySet<string>;
  private readonly constants: ReadonlySet<string>;

  constructor(
    private readonly cursor: Cursor,
    private readonly parts: Parts,
  ) {
    this.shellVariables = new Set(Array.from(cursor.text.matchAll(/\$\{?(\w+)/g), (match) => match[1] ?? ""));
    this.constants = constantsIn(this.shellVariables.size > 0 ? scriptsIn(cursor.text) : []);
  }

  run(): void {
    const { cursor, parts } = this;
    for (; cursor.offset < cursor.text.length; cursor.offset++) {
      const { line, offset } = cursor;
      const { count } = parts;
      const mayHoldContent = this.readLine();
      const text = cursor.text.slice(offset, cursor.offset).trimEnd();
      const isIgnored = mayHoldContent && parts.count === count && !NO_CONTENT.test(text.trim());
      if (isIgnored) parts.leaveOut(line, line + lineBreaksIn(text));
    }
  }

  /** Leaves the cursor at a line's end. Returns false for comments, prompts and the like, which need no note. */
  private readLine(): boolean {
    const { cursor, parts } = this;
    const text = cursor.restOfLine();
    const prompt = promptOf(text);
    if (prompt !== undefined || FENCE.test(text)) {
      this.isShellScript = false;
      this.sectionEnd = -1;
      cursor.offset += prompt?.length ?? text.length;
      const typed = cursor.restOfLine();
      const isCommand = prompt?.of === "shell" || this.isCommand(typed);
      if (!(isCommand && readShellLine(cursor, parts, this.constants))) this.readStatements(this.endOfSection());
      return prompt?.of === "mongosh" && !isCommand && !NO_CONTENT.test(typed.trim());
    }
    if (cursor.offset > this.sectionEnd) {
      this.sectionEnd = this.endOfSection();
      if (readYaml({ text: cursor.text.slice(cursor.offset, this.sectionEnd), line: cursor.line }, parts)) {
        cursor.offset = this.sectionEnd;
        return false;
      }
    }

    const { line } = cursor;
    const comment = cursor.match(COMMENT)?.[0];
    if (comment !== undefined) {
      this.isShellScript ||= SHELL_SHEBANG.test(comment);
      parts.skipComment({ text: comment, line });
      // A statement may follow a block comment on its line.
      for (const ignored of readScriptLine(cursor, this.sectionEnd, parts)) parts.leaveOutStatement(ignored);
      return false;
    }
    parts.version ??= BANNER.exec(text)?.[1];
    const confEnd = this.isShellScript ? undefined : (this.endOfYamlConf(text) ?? this.endOfIniConf(text));
    if (confEnd !== undefined) {
      const { options, notes } = importMongodConf(padded(cursor.take(confEnd)));
      parts.addOptions({ line, options }, notes);
    } else if (isLogLine(text)) readLogLine(cursor.take(cursor.lineEnd()), parts);
    else if (!((this.isShellScript || this.isCommand(text)) && readShellLine(cursor, parts, this.constants))) {
      this.readStatements(this.sectionEnd);
    }
    return !this.isVariable(text);
  }

  /** A line from which nothing is taken is named as a whole, so its statements need no notes. */
  private readStatements(limit: number): void {
    const { cursor, parts } = this;
    const { count } = parts;
    const ignored = readScriptLine(cursor, limit, parts);
    if (parts.count > count) for (const statement of ignored) parts.leaveOutStatement(statement);
  }

  private isVariable(text: string): boolean {
    return this.shellVariables.has(/^\s*(?:export |readonly |local )?(\w+)=/.exec(text)?.[1] ?? "");
  }

  private isCommand(text: string): boolean {
    if (this.isVariable(text) || /^(?:export )?MONGO\w+=/.test(text)) return true;
    const code = text.replace(/\s\/[/*].*/, "").replace(/^\s*[{(] *(?=echo |printf )/, "");
    return PROCESS_LINE.test(code) || (COMMAND_START.test(code) && COMMAND_SIGN.test(code) && !YAML_KEY.test(code));
  }

  /** The end of the last line of the run that starts at the cursor and whose later lines all belong. */
  private endOfRun(belongs: (line: string) => boolean): number {
    const { cursor } = this;
    let end = cursor.lineEnd();
    while (end < cursor.text.length) {
      const next = cursor.restOfLine(end + 1);
      if (promptOf(next) !== undefined || FENCE.test(next) || !belongs(next)) break;
      end += next.length + 1;
    }
    return end;
  }

  private endOfSection(): number {
    return this.endOfRun(() => true);
  }

  private endOfYamlConf(first: string): number | undefined {
    const [, indent = "", key = ""] = YAML_KEY.exec(first) ?? [];
    if (!isSection(key)) return undefined;
    return this.endOfRun((line) => {
      if (/^\s*(?:#|$)/.test(line) || TEMPLATE_LINE.test(line)) return true;
      if (!line.startsWith(indent) || /^\s*(?:\{|rs\.)/.test(line)) return false;
      const rest = line.slice(indent.length);
      // A key with no blank after its colon is a mistake within the file, and not the end of the file.
      return /^(?:\s|[\w.-]+ *:(?!\/\/)|[}\]])/.test(rest) || YAML_KEY.test(rest);
    });
  }

  private endOfIniConf(first: string): number | undefined {
    const isSetting = (line: string): boolean => INI_LINE.test(line) && !this.isVariable(line);
    if (this.cursor.offset < this.noIniUntil || !isSetting(first)) return undefined;
    const end = this.endOfRun((line) => /^\s*(?:[#;]|$)/.test(line) || isSetting(line) || YAML_KEY.test(line));
    const lines = this.cursor.text.slice(this.cursor.offset, end).split("\n");
    if (lines.some((line) => isLegacyName(INI_LINE.exec(line)?.[1] ?? ""))) return end;
    this.noIniUntil = end;
    return undefined;
  }
}
