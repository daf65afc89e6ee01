// Reads a shell script of this package, for a pod to run.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

/**
 * A pod may get the script as one argument, so each line `source PATH` is replaced by that file. Lines of comment and
 * carriage returns are left out: the text is part of a pod template, and neither may restart a member.
 */
export function readScript(folder: string, file: string): string {
  const path = join(folder, file);
  return readFileSync(path, "utf8")
    .split(/\r?\n/)
    .filter((line) => !/^\s*(#|$)/.test(line))
    .map((line) => (line.startsWith("source ") ? readScript(dirname(path), line.slice("source ".length)) : line))
    .join("\n");
}
