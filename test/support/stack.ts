import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse, stringify } from "yaml";
import { ROOT, labEnv } from "./lab";
import { killTree } from "./processes";

const PROJECT = "mongodb-replica-set";

/** A Pulumi project with one stack and a backend of its own, in a scratch folder. It runs what is in `dist`. */
export class Stack {
  directory = mkdtempSync(join(tmpdir(), "replset-stack-"));
  // Otherwise Pulumi rewrites an .attrs file in place with each checkpoint, and a kill can leave that empty.
  env = { ...labEnv, PULUMI_BACKEND_URL: `file://${this.directory}?metadata=skip` };
  name = "test";
  /** Runs Pulumi where the lab's buckets are in reach. */
  isInsideLab = false;
  /** Everything that Pulumi has printed. */
  transcript = "";

  /** `program` is JavaScript; the project's own program if absent. `install` fills node_modules. */
  static async create(
    program = `module.exports = require(${JSON.stringify(`${ROOT}/dist/infra`)});`,
    install = linkCheckout,
  ) {
    const stack = new Stack();
    await install(stack);
    const runtime = { name: "nodejs", options: { typescript: false } };
    writeFileSync(stack.path("Pulumi.yaml"), stringify({ name: PROJECT, runtime }));
    stack.setProgram(program);
    await stack.succeed("stack", "init", stack.name);
    return stack;
  }

  path(file) {
    return join(this.directory, file);
  }

  setProgram(program) {
    writeFileSync(this.path("index.js"), program);
  }

  setConfig(key, value) {
    const file = this.path(`Pulumi.${this.name}.yaml`);
    const settings = existsSync(file) ? parse(readFileSync(file, "utf8")) : {};
    const config = { ...settings.config, [key.includes(":") ? key : `${PROJECT}:${key}`]: value };
    // Pulumi reads a time that has no quotes as YAML 1.1 does.
    writeFileSync(file, stringify({ ...settings, config }, { compat: "yaml-1.1" }));
  }

  /** `onOutput(textSoFar, kill)` may end Pulumi and all that it started, as a lost CI runner would. */
  async run(args, onOutput = undefined) {
    const [program, ...words] = [...(this.isInsideLab ? ["ip", "netns", "exec", "lab-hub"] : []), "pulumi"];
    const child = spawn(program, [...words, ...args, "--non-interactive", "--color=never"], {
      cwd: this.directory,
      env: this.env,
      detached: true,
    });
    const result = { stdout: "", output: "", killed: false };
    const kill = () => {
      if (!result.killed) killTree(child.pid);
      result.killed = true;
    };
    child.stdout.on("data", (data) => (result.stdout += data));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (data) => {
        result.output += data;
        if (process.env.SHOW_PULUMI) process.stderr.write(data);
        onOutput?.(result.output, kill);
      });
    }
    const [code] = await once(child, "close");
    if (!args.includes("--show-secrets")) this.transcript += result.output;
    if (result.killed) await this.succeed("cancel", "--yes");
    return { ...result, code };
  }

  async succeed(...args) {
    const { code, output, stdout } = await this.run(args);
    if (code !== 0) throw new Error(`pulumi ${args.join(" ")} failed:\n${output}`);
    return args.includes("--json") ? stdout : output;
  }

  async fail(...args) {
    const { code, output } = await this.run(args);
    if (code === 0) throw new Error(`pulumi ${args.join(" ")} should have failed:\n${output}`);
    return output;
  }

  failToUpdate = () => this.fail("up", "--yes", "--skip-preview");

  async killUpdateAt(pattern) {
    const { killed, output } = await this.run(
      ["up", "--yes", "--skip-preview"],
      (text, kill) => pattern.test(text) && kill(),
    );
    if (!killed) throw new Error(`the update never printed ${pattern}:\n${output}`);
  }

  up = (...flags) => this.succeed("up", "--yes", "--skip-preview", ...flags);
  preview = (...flags) => this.succeed("preview", ...flags);
  refresh = (...flags) => this.succeed("refresh", "--yes", "--skip-preview", ...flags);
  destroy = (...flags) => this.succeed("destroy", "--yes", "--skip-preview", ...flags);
  outputs = async () => JSON.parse(await this.succeed("stack", "output", "--json", "--show-secrets"));
  exportState = async () => (await this.run(["stack", "export"])).stdout;

  remove() {
    rmSync(this.directory, { recursive: true, force: true });
  }
}

function linkCheckout(stack) {
  mkdirSync(stack.path("node_modules"));
  symlinkSync(ROOT, stack.path("node_modules/pulumi-mongodb-replica-set"));
  symlinkSync(join(ROOT, "node_modules/@pulumi"), stack.path("node_modules/@pulumi"));
}
