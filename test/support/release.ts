// The package as it was released, built from this repository's history.
import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { run } from "./cluster";
import { ROOT } from "./lab";

export const RELEASES = { 0.1: "aba7b37", 0.2: "3207ec5" };
const PACKAGE = "node_modules/pulumi-mongodb-replica-set";

/** Its dependencies are those of the checkout, which saves an install. Those that only a release needs are devDependencies. */
export async function installRelease(stack, commit) {
  const folder = stack.path(PACKAGE);
  mkdirSync(folder, { recursive: true });
  await run("sh", ["-ec", 'git archive "$1" | tar -x -C "$2"', "sh", commit, folder]);
  symlinkSync(`${ROOT}/node_modules`, `${folder}/node_modules`);
  symlinkSync(`${ROOT}/node_modules/@pulumi`, stack.path("node_modules/@pulumi"));
  // The compiler cannot write type declarations through a linked node_modules, and nothing here reads them.
  await run("npm", ["--prefix", folder, "run", "build", "--", "--declaration", "false"]);
}

export function installToday(stack) {
  rmSync(stack.path(PACKAGE), { recursive: true });
  symlinkSync(ROOT, stack.path(PACKAGE));
}
