// The scripts of the pods, as far as they run with no mongod.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { readScript } from "../../../components/clients/kubernetes/script";
import { MEMBER_SCRIPTS } from "../../../components/pulumi/pod/template";

const PULUMI = join(__dirname, "../../../components/pulumi");

let folder;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), "replset-scripts-"))));
afterEach(() => rmSync(folder, { recursive: true }));

test("a checkout with CRLF, or with other comments, gives the pods the same scripts", () => {
  for (const file of readdirSync(`${PULUMI}/pod`)) {
    const text = `# A new comment.\n${readFileSync(`${PULUMI}/pod/${file}`, "utf8")}`;
    writeFileSync(join(folder, file), text.replaceAll("\n", "\r\n"));
  }
  expect(readScript(folder, "start.sh")).toBe(MEMBER_SCRIPTS["start.sh"]);
});

/** With an `mv` that has no options, since that of macOS lacks GNU's. `meanwhile` runs just before the move. */
function makeDirectory(meanwhile = "") {
  const mv = execFileSync("sh", ["-c", "command -v mv"], { encoding: "utf8" }).trim();
  const script = `mv() { case $1 in -*) exit 64 ;; esac; ${meanwhile}\n${mv} "$@"; }
    chown() { :; }
    ${readScript(PULUMI, "children/makeDirectory.sh")}`;
  const env = { PATH: process.env.PATH, PLACE: "new" };
  return spawnSync("sh", ["-c", script, "sh", `${folder}/mongo-0`, "999", "mongo"], { env, cwd: folder }).status;
}

test("a new directory appears with a note of the set's data beside it, and leaves no draft", () => {
  mkdirSync(`${folder}/mongo-1`);
  writeFileSync(`${folder}/mongo-1/WiredTiger`, "");
  writeFileSync(`${folder}/mongo-1/.replica-set`, "mongo\n");
  expect(makeDirectory()).toBe(0);
  expect(readdirSync(folder)).toEqual(["mongo-0", "mongo-1"]);
  expect(readFileSync(`${folder}/mongo-0/.earlier-data`, "utf8")).toMatch(/^mongo-1 \(made \d{4}-.*Z\)\n$/);
});

test("a directory that appears with data meanwhile is left as it is", () => {
  expect(makeDirectory("mkdir mongo-0; touch mongo-0/WiredTiger")).not.toBe(0);
  expect(makeDirectory()).toBe(0);
  expect(readdirSync(`${folder}/mongo-0`)).toEqual(["WiredTiger"]);
});
