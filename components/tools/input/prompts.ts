// The prompts that come along when a terminal session is pasted.

const anyOf = (patterns: readonly RegExp[]): string => patterns.map(({ source }) => source).join("|");

const SHELL_PROMPTS = [
  // user@host:dir$, [user@host dir]#, user@host dir %, and the "I have no name!" of a user id with no account
  /\[?(?:I have no name!|[\w.\\-]{1,64})@[\w.-]{1,253}(?:[: \]][^$#%>\n]{0,200})?[$#%>]/,
  // bash-5.1$, host:dir user$, host:/etc #, host%
  /-?(?:ba|z|k|a)?sh(?:-[\d.]+)?[$#]|[\w.-]{1,64}:(?:[~/][^\s$#]{0,200} ?[$#]|\S{1,64} [\w.-]{1,64}[$#])|[\w.-]{1,64}[$#%]/,
  // BusyBox's "/data # ", and a bare sign. A bare # is a comment.
  /(?:~|\/(?![/*]))[^\s$#]{0,200} ?[$#%❯]|\[[^\]\n]{1,100}\] ?[$#]|(?:[└╰]─+ ?)?[$%❯λ›»]|└─#/,
  /➜ +\S+(?: git:\(\S+\))?(?: ✗)?/,
];
const WINDOWS_PROMPT = /PS(?: [^>\n]{0,200})?>|[A-Z]:\\[^>\n]{0,200}>/;
const SHELL_PROMPT = new RegExp(
  String.raw`^(?:\([\w.:/|⎈ -]{1,64}\) ?){0,2}(?:(?:${anyOf(SHELL_PROMPTS)})(?: +|$)|(?:${WINDOWS_PROMPT.source}) *)`,
);
/** `>`, `test>`, `rs0:PRIMARY>`, `Enterprise rs0 [direct: primary] test>` */
const MONGO_PROMPT =
  /^(?:(?:MongoDB )?Enterprise |Atlas\w* )?(?:(?:[\w.-]{1,64} )?\[[\w: ]{1,30}\] )?(?:[\w.-]{1,64}(?::\w{1,20})?)?>(?: +|$|(?=rs\.|db\.))/;

export interface Prompt {
  readonly of: "shell" | "mongosh";
  readonly length: number;
}

/** The prompt with which the line starts. */
export function promptOf(line: string): Prompt | undefined {
  const shell = SHELL_PROMPT.exec(line);
  if (shell !== null) return { of: "shell", length: shell[0].length };
  const mongo = MONGO_PROMPT.exec(line);
  return mongo === null ? undefined : { of: "mongosh", length: mongo[0].length };
}

/** Blanks the `...` or `|` with which mongo and mongosh ask for the rest of a statement. */
export function withoutContinuationPrompts(text: string): string {
  return text.replace(/^(?<!\\\n)(?:\.{3,}(?! \d+ more )|\|)(?= |$)/gm, (prompt) => " ".repeat(prompt.length));
}
