// Finds the shell variables whose value can be told from a script's text, however the script runs.
import { type SyntaxNode, parse } from "unbash";
import { asBash, visitChildren } from "./shellWords";

const SETS_ITS_ARGUMENTS = /^(?:read|readarray|mapfile|getopts|unset|let|printf +-v) /;
/** These run code that the file does not show, which may set any variable. */
const RUNS_UNSEEN_CODE = /^(?:source|\.|eval) /;

/** The variables that are set once, outside any block, and by a plain assignment. */
export function constantsIn(scripts: readonly string[]): Set<string> {
  const isConstant = new Map<string, boolean>();
  const changeAllNamedIn = (code: string): void => {
    for (const [name] of code.matchAll(/(?<![\w${])\w+/g)) isConstant.set(name, false);
  };
  const visit = (node: SyntaxNode, script: string, isSure: boolean, depth = 0): void => {
    const code = script.slice(node.type === "Command" ? (node.name ?? node).pos : node.pos, node.end);
    if (node.type.startsWith("Arithmetic")) return changeAllNamedIn(/=|\+\+|--/.test(code) ? code : "");
    if (node.type === "For" || node.type === "Select") changeAllNamedIn(node.name.text);
    if (node.type === "Command" && SETS_ITS_ARGUMENTS.test(code)) changeAllNamedIn(code);
    if (node.type === "Command" && RUNS_UNSEEN_CODE.test(code)) changeAllNamedIn([...isConstant.keys()].join());
    // `NAME=$NAME` only hands the value to another program.
    if (node.type === "Assignment" && node.text.replace(/["{}]/g, "") !== `${node.name}=$${node.name}`)
      isConstant.set(node.name, isSure && !isConstant.has(node.name) && !node.append && node.value.type === "Word");
    visitChildren(node, depth, (child) => visit(child, script, isSure && runsAlways(child, node), depth + 1));
  };
  for (const script of scripts.map(asBash)) {
    const tree = parse(script);
    visit(tree, script, true);
    // The parser may have read nothing after a mistake.
    changeAllNamedIn(script.slice(tree.errors?.[0]?.pos ?? script.length));
  }
  return new Set([...isConstant].flatMap(([name, is]) => (is ? name : [])));
}

/** An assignment in front of a command lasts only for that command. */
function runsAlways(child: SyntaxNode, parent: SyntaxNode): boolean {
  if (parent.type === "Command") return parent.name === undefined || child.pos > parent.name.pos;
  return parent.type === "AndOr" ? child === parent.commands[0] : ["Script", "Statement"].includes(parent.type);
}
