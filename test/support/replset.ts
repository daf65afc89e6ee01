import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { ROOT } from "./lab";

/** Starts the built `replset`, as on an 80-column terminal with no colour. */
export function startReplset(args, { env = {}, cwd = undefined, input = "" } = {}) {
  const child = spawn(process.execPath, [join(ROOT, "dist/cli/main.js"), ...args], {
    cwd,
    env: { PATH: process.env.PATH, COLUMNS: "80", ...env },
  });
  const run = { child, stdout: "", stderr: "", ended: once(child, "close") };
  child.stdout.setEncoding("utf8").on("data", (text) => (run.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (run.stderr += text));
  child.stdin.end(input);
  return run;
}

export async function replset(args, options = {}) {
  const run = startReplset(args, options);
  const [code] = await run.ended;
  if (process.env.SHOW_REPLSET && !args.includes("--json")) {
    process.stderr.write(`$ replset ${args.join(" ")}\n${run.stdout}${run.stderr}\n`);
  }
  return { code, stdout: run.stdout, stderr: run.stderr };
}

/** The commands against one set. `target` is `--uri ...` or `--stack ...`. */
export function replsetOn(target, options = {}) {
  const run = (...args) => replset([...args, ...target], options);
  const json = async (...args) => {
    const { stdout, stderr } = await run(...args, "--json");
    if (stdout === "") throw new Error(`replset ${args.join(" ")} failed: ${stderr}`);
    return JSON.parse(stdout);
  };
  // How full this machine's disk is must not decide a test.
  const doctor = ["doctor", "--max-disk", "100"];
  return {
    run,
    json,
    /** What a person reads, with wrapped lines joined. No line may be wider than the terminal. */
    async text(...args) {
      const { stdout, stderr } = await run(...args);
      const tooWide = (stdout + stderr).split("\n").find((line) => line.length > 80);
      if (tooWide !== undefined) throw new Error(`wider than 80 columns: ${tooWide}`);
      return (stdout + stderr).replace(/\s+/g, " ").trim();
    },
    doctor,
    /** By check. */
    async findings(...args) {
      const { findings } = await json(...doctor, ...args);
      return Object.fromEntries(findings.map((finding) => [finding.check, finding]));
    },
  };
}

export const uriOf = (hosts, login = "") => ["--uri", `mongodb://${login}${[hosts].flat().join(",")}`];
