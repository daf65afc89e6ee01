// One rclone process, steered through its API on a Unix socket. A process for each file would take most of the time.
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { pollUntil } from "../../../clients/poll";

export type Environment = Readonly<Record<string, string | undefined>>;

const SETTINGS = {
  RCLONE_CONFIG: "/dev/null",
  RCLONE_CONTIMEOUT: "10s",
  RCLONE_TIMEOUT: "2m",
  RCLONE_LOW_LEVEL_RETRIES: "4",
  RCLONE_BUFFER_SIZE: "2M",
  // The manifest and gzip hold checksums of their own.
  RCLONE_IGNORE_CHECKSUM: "true",
  RCLONE_NO_CHECK_DEST: "true",
  // Go would let its heap grow to twice what is in use.
  GOGC: "25",
};

/** The process ends with this one. */
export function startRclone(program: string, args: readonly string[], env: Environment = {}): ChildProcess {
  const child = spawn(program, args, { env: { ...process.env, ...SETTINGS, ...env }, stdio: "ignore" });
  const end = (): boolean => child.kill("SIGKILL");
  process.once("exit", end);
  return child.once("close", () => process.off("exit", end));
}

/** The form in which rclone takes a password. */
export async function obscure(program: string, password: string): Promise<string> {
  const running = promisify(execFile)(program, ["obscure", "-"], { env: SETTINGS });
  running.child.stdin?.end(password);
  return (await running).stdout.trim();
}

export class Rclone {
  private constructor(
    private readonly child: ChildProcess,
    private readonly socketPath: string,
  ) {}

  static async start(program: string, socketPath: string, env: Environment): Promise<Rclone> {
    const timeouts = ["read", "write"].map((kind) => `--rc-server-${kind}-timeout=48h`);
    const child = startRclone(program, ["rcd", `--rc-addr=unix://${socketPath}`, "--rc-no-auth", ...timeouts], env);
    await once(child, "spawn");
    const rclone = new Rclone(child, socketPath);
    const hasEnded = (): boolean => child.exitCode !== null || child.signalCode !== null;
    // The socket's file appears a moment before rclone listens, so only an answer shows that it is ready.
    const answers = (): Promise<boolean> => rclone.call("rc/noop").then(Boolean, () => false);
    const isInTime = await pollUntil(60_000, async () => hasEnded() || answers(), 10);
    if (isInTime && !hasEnded()) return rclone;
    rclone.stop();
    throw new Error("rclone did not start; check images.rclone");
  }

  call<Reply>(command: string, parameters: object = {}): Promise<Reply> {
    return this.post(command, "application/json", [JSON.stringify(parameters)]);
  }

  /** rclone takes a stream only as a form. A stream that breaks off can leave a short file. */
  async upload(fs: string, folder: string, name: string, contents: AsyncIterable<Buffer>): Promise<void> {
    const boundary = crypto.randomUUID();
    async function* form(): AsyncGenerator<string | Buffer> {
      yield `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename=${JSON.stringify(name)}\r\n\r\n`;
      yield* contents;
      yield `\r\n--${boundary}--\r\n`;
    }
    const query = new URLSearchParams({ fs, remote: folder }).toString();
    await this.post(`operations/uploadfile?${query}`, `multipart/form-data; boundary=${boundary}`, form());
  }

  stop(): void {
    this.child.kill("SIGKILL");
  }

  private async post<Reply>(
    path: string,
    type: string,
    body: Iterable<string> | AsyncIterable<string | Buffer>,
  ): Promise<Reply> {
    const headers = { "Content-Type": type };
    const sent = request({ socketPath: this.socketPath, method: "POST", path: `/${path}`, headers, agent: false });
    // A refusal can come before the body is out, and then it is the answer that tells why.
    const failure = pipeline(body, sent).catch((error: unknown) => error);
    const [response] = (await once(sent, "response").catch(async (error: unknown) => {
      throw (await failure) ?? error;
    })) as [IncomingMessage];
    const reply = (await json(response).finally(() => sent.destroy())) as Reply & { error?: string };
    if (response.statusCode !== 200) throw new Error(reply.error);
    return reply;
  }
}
