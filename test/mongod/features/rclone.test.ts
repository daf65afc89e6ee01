import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Rclone } from "../../../components/features/backup/agent/rclone";
import { labEnv } from "../../support/lab";

async function startAs(script) {
  const folder = mkdtempSync(join(tmpdir(), "replset-rclone-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [program, SOCKET] = [join(folder, "rclone"), join(folder, "socket")];
  writeFileSync(program, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return Rclone.start(program, SOCKET, { SOCKET, REAL: `${labEnv.LAB_CACHE}/bin/rclone` });
}

test("the agent waits for an rclone that has made its socket and does not listen yet", async () => {
  // A plain file refuses a connection just as that socket does.
  const rclone = await startAs('touch "$SOCKET"; sleep 1; rm "$SOCKET"; exec "$REAL" "$@"');
  onTestFinished(() => rclone.stop());
  expect(await rclone.call("rc/noop", { echo: 1 })).toEqual({ echo: 1 });
});

test.each([
  ["ends at once", "exit 1"],
  ["is killed once it has made its socket", 'touch "$SOCKET"; kill -KILL $$'],
])("an rclone that %s is reported with its key", async (_, script) => {
  await expect(startAs(script)).rejects.toThrow("rclone did not start; check images.rclone");
});
