// A volume may attach to only one node, and a member's files lie on another. So the pod that mounts the backups' volume
// serves it over SFTP. Both ends prove themselves with a key pair that follows from the members' key.
import type { ChildProcess } from "node:child_process";
import { createHmac, createPrivateKey, createPublicKey } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { keysIn } from "../../../shared/security";
import type { Setting } from "../task";
import { startRclone } from "./rclone";

/** What comes before the 32 bytes of an Ed25519 key: in PKCS #8, and in SSH's form of a public key. */
const PRIVATE_HEADER = Buffer.from("302e020100300506032b657004220420", "hex");
const PUBLIC_HEADER = Buffer.from("\0\0\0\x0bssh-ed25519\0\0\0\x20");

async function writeKeys({ places }: Setting, folder: string): Promise<{ privateFile: string; publicKey: string }> {
  const [key = ""] = keysIn(await readFile(join(places.runtime, "keyfile"), "utf8"));
  const seed = createHmac("sha256", key).update("backup volume").digest();
  const pair = createPrivateKey({ key: Buffer.concat([PRIVATE_HEADER, seed]), format: "der", type: "pkcs8" });
  const point = Buffer.from(createPublicKey(pair).export({ format: "jwk" }).x ?? "", "base64url");
  const privateFile = join(folder, "ssh-key");
  await writeFile(privateFile, pair.export({ format: "pem", type: "pkcs8" }), { mode: 0o600 });
  return { privateFile, publicKey: `ssh-ed25519 ${Buffer.concat([PUBLIC_HEADER, point]).toString("base64")}` };
}

export async function volumeClientOptions(setting: Setting, folder: string): Promise<Record<string, string | number>> {
  const { volumeHost: host = "", places } = setting;
  const { privateFile, publicKey } = await writeKeys(setting, folder);
  const knownHosts = join(folder, "known-hosts");
  await writeFile(knownHosts, `[${host}]:${places.volumePort} ${publicKey}\n`);
  const files = { key_file: privateFile, known_hosts_file: knownHosts };
  return { type: "sftp", host, port: places.volumePort, user: "backup", shell_type: "none", ...files };
}

/** Starts the server again when it ends, and when the members' key changes. */
export async function serveVolume(setting: Setting): Promise<never> {
  const { rclone, volume, listenOn, volumePort, work } = setting.places;
  const allowed = join(work, "authorized-keys");
  let server: { child: ChildProcess; publicKey: string } | undefined;
  for (; ; await sleep(1000)) {
    const { privateFile, publicKey } = await writeKeys(setting, work);
    if (server?.child.exitCode === null && server.child.signalCode === null) {
      if (server.publicKey !== publicKey) server.child.kill("SIGKILL");
      continue;
    }
    await writeFile(allowed, `${publicKey}\n`);
    const flags = [
      `--addr=${listenOn}:${volumePort}`,
      `--key=${privateFile}`,
      `--authorized-keys=${allowed}`,
      "--dir-cache-time=1s",
    ];
    server = { publicKey, child: startRclone(rclone, ["serve", "sftp", volume, ...flags], { RCLONE_CACHE_DIR: work }) };
  }
}
