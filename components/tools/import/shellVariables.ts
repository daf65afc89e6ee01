// Finds the shell variables whose value depends on how a script runs, and so cannot be told from its text.

const QUOTATION_OR_COMMENT = /"(?:[^"\\\n]|\\.){0,2000}"|'[^'\n]{0,2000}'|(?<![^\s;])#.*/g;
const COMMAND_START = String.raw`(?<=(?:^|[;&|({]|\b(?:then|else|do))[ \t]{0,100})`;
const TOKEN = new RegExp(
  [
    String.raw`${COMMAND_START}(?<keyword>then|elif|fi|do|done|case(?= \S+ in\b)|esac|source|eval|\.(?= ))(?![^\s;&|)])`,
    String.raw`(?<bracket>[{}()])`,
    // `NAME=$NAME` only hands the value to another program.
    String.raw`(?<![\w$.-])(?<assigned>\w+)(?:\[\w*\])?=(?!=|\$\{?\k<assigned>\}?(?:\s|$))`,
    String.raw`(?<![\w$.-])(?<changed>\w+)(?:[-+*/]=|\+\+)`,
    String.raw`\b(?:for|select|printf +-v) +(?<target>\w+)`,
    String.raw`\b(?:read|readarray|mapfile|getopts|unset) (?<targets>[^;&|<\n]*)`,
    String.raw`(?:&&|\|\|)\s*\n\s*(?=(?:export )?(?<chained>\w+)=)`,
  ].join("|"),
  "gm",
);
/** An `elif` has a `then` of its own, and shares the `fi`. */
const BLOCKS = [
  { opens: ["then", "do", "case"], closes: ["elif", "fi", "done", "esac"] },
  { opens: ["{"], closes: ["}"] },
  { opens: ["("], closes: [")"] },
];
/** These run code that the file does not show, which may set any variable. */
const RUNS_UNSEEN_CODE = ["source", ".", "eval"];

/** The variables that are set more than once, within a block, or by anything but a plain assignment. */
export function uncertainVariablesIn(script: string): Set<string> {
  // A quotation of one word may be a variable's name, as in `read "NAME"`.
  const code = script.replace(QUOTATION_OR_COMMENT, (text) =>
    text.startsWith("#") ? "" : (/^.(\$?\w+|\$\{\w+\}).$/.exec(text)?.[1] ?? '""'),
  );
  const uncertain = new Set<string>();
  const setOnce = new Set<string>();
  const blocks = BLOCKS.map((block) => ({ ...block, depth: 0 }));
  for (const { groups = {} } of code.matchAll(TOKEN)) {
    const { keyword, bracket, assigned, changed, target, targets, chained } = groups;
    const word = keyword ?? bracket ?? "";
    for (const block of blocks) {
      // The patterns of a `case` close brackets that never opened.
      block.depth = Math.max(0, block.depth + Number(block.opens.includes(word)) - Number(block.closes.includes(word)));
    }
    if (RUNS_UNSEEN_CODE.includes(word)) {
      for (const name of setOnce) uncertain.add(name);
      setOnce.clear();
    }
    if (assigned !== undefined) {
      const isCertain = !setOnce.has(assigned) && blocks.every(({ depth }) => depth === 0);
      (isCertain ? setOnce : uncertain).add(assigned);
    }
    for (const name of (changed ?? target ?? targets ?? chained)?.split(/\s+/) ?? []) uncertain.add(name);
  }
  return uncertain;
}
