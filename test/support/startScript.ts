import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { MEMBER_SCRIPTS, PATHS } from "../../components/pulumi/pod/template";

export const STARTED = "mongod was started with";

/** Runs the start script of mongo-0 in a scratch folder, with a mongod that only prints. */
export function runStartScript(runtimeFiles, env = {}, config = "", dataFiles = {}) {
  const root = mkdtempSync(join(tmpdir(), "replset-pod-"));
  for (const path of Object.values(PATHS)) mkdirSync(root + path, { recursive: true });
  const data = root + PATHS.data;
  for (const [path, text] of Object.entries(dataFiles)) {
    mkdirSync(dirname(join(data, path)), { recursive: true });
    writeFileSync(join(data, path), text);
  }
  const setFile = (file, text) => writeFileSync(`${root}${PATHS.runtime}/${file}`, text);
  for (const file of Object.entries({
    keyfile: "k",
    "tls-mode": "disabled",
    "set-aside": "",
    voters: "",
    ...runtimeFiles,
  }))
    setFile(...file);
  writeFileSync(`${root}${PATHS.config}/mongod.conf`, config);
  writeFileSync(`${root}${PATHS.config}/last-write.sh`, MEMBER_SCRIPTS["last-write.sh"]);
  writeFileSync(`${root}/mongod`, `#!/bin/sh\necho ${STARTED} "$@" and GLIBC_TUNABLES "\${GLIBC_TUNABLES-unset}"`, {
    mode: 0o755,
  });
  const script = MEMBER_SCRIPTS["start.sh"].replace(/\/data\/db|\/etc\/mongod|\/tmp/g, (path) => root + path);
  const child = spawn("bash", ["--norc", "-c", script], {
    env: { PATH: `${root}:${process.env.PATH}`, SET_NAME: "mongo", POD_NAME: "mongo-0", POD_IPS: "10.1.2.3", ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const run = { log: "", data, setFile, child, ended: once(child, "close") };
  child.stdout.on("data", (text) => (run.log += text));
  onTestFinished(async () => {
    child.kill();
    await run.ended;
    rmSync(root, { recursive: true });
  });
  return run;
}
