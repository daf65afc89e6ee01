// Commands that meet, are killed, or lose the runtime Secret.
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";
import { runProvidersAsOperator } from "../support/operator";
import { childrenOf, isAlive, killTree } from "../support/processes";

let set;
beforeAll(async () => {
  set = await LabSet.deploy({ tls: true, rbac: { operators: [{ kind: "ServiceAccount", name: "operator" }] } });
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
});
afterAll(() => set.remove());

const lease = async () => (await set.get("lease", "mongo")).spec;
const liveMembers = async () =>
  (await set.onPrimary({ replSetGetConfig: 1 })).config.members.map(({ votes, priority }) => [votes, priority]);

longTest("a resync that is killed at each step is finished by the next, with one copy set aside", () =>
  set.failingNoWrite(async () => {
    const killedAt = [];
    for (;;) {
      const run = set.replset("resync", "mongo-2");
      const newSteps = () =>
        [...run.stdout.matchAll(/^\d+\. (.*)/gm)].map(([, step]) => step).filter((step) => !killedAt.includes(step));
      run.child.stdout.on("data", () => newSteps().length > 0 && run.child.kill("SIGKILL"));
      const [code, signal] = await run.ended;
      if (signal === null) {
        expect(code, run.stderr).toBe(0);
        break;
      }
      killedAt.push(...newSteps());
      if (killedAt.at(-1).startsWith("add")) {
        const other = set.replset("resync", "mongo-1");
        await other.ended;
        expect(other.stderr).toContain("the resync of mongo-2 is unfinished");
      }
    }
    expect(killedAt).toContain("give mongo-2 its vote");
    expect(await liveMembers()).toEqual(Array(3).fill([1, 1]));
    expect(readdirSync(set.directory(2)).filter((name) => name.startsWith(".set-aside-"))).toHaveLength(1);
  }),
);

test("a resync waits for an update, and the provider stops when its engine is killed", async () => {
  // The update cannot end while the new member has no directory.
  const declared = set.spec;
  set.edit({
    members: [...declared.members, { node: "node-4", votes: 0 }],
    storage: { ...declared.storage, directories: { createWith: "none" } },
  });
  const engine = spawn("pulumi", ["up", "--yes", "--skip-preview", "--non-interactive"], {
    cwd: set.stack.directory,
    env: set.stack.env,
    stdio: "ignore",
  });
  await eventually(() => set.get("pod", "mongo-3"));
  const { holderIdentity } = await lease();
  const resync = set.replset("resync", "mongo-1");
  await eventually(() => expect(resync.stdout.replace(/\s+/g, " ")).toContain(`is held by ${holderIdentity}`));
  resync.child.kill("SIGKILL");

  const provider = Number(/process (\d+)/.exec(holderIdentity)[1]);
  const plugins = childrenOf(engine.pid).filter((pid) => pid !== provider);
  engine.kill("SIGKILL");
  await eventually(() => expect(isAlive(provider)).toBe(false), 30).finally(() => plugins.forEach(killTree));
  await set.stack.succeed("cancel", "--yes");
  await set.edit(declared).up();
  expect((await lease()).holderIdentity).toBeUndefined();
});

test("a deleted runtime Secret is read back from a member, with no restart; without pods/exec no new key is made", async () => {
  const [before, pods] = [await set.secret("mongo-runtime"), await set.podUids()];
  const { PATH } = set.stack.env;
  await set.failingNoWrite(async () => {
    await runProvidersAsOperator(set);
    await set.kubectl("delete", "secret", "mongo-runtime");
    expect(await set.stack.failToUpdate()).toContain("grant get and create on pods/exec");
    await expect(set.secret("mongo-runtime")).rejects.toThrow("NotFound");
    set.stack.env.PATH = PATH;
    expect(await set.stack.up()).toContain("the next renewal needs a new CA");
  });
  expect({ ...(await set.secret("mongo-runtime")), "state.json": "" }).toEqual({ ...before, "state.json": "" });
  expect(await set.podUids()).toEqual(pods);
  await set.stack.preview("--expect-no-changes");
  expect(await set.edit({ tls: { caGeneration: 2 } }).preview()).toContain(
    "risk: clients that do not trust the CA of the new certificate",
  );
});
