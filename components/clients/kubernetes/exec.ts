import { type KubernetesApi, namespaced } from "./api";

const STDOUT = 1;
const STATUS = 3;
const TIMEOUT_MS = 20_000;

/** The standard output of a command in a container. It may hold secrets, so no error quotes it. */
export async function execIn(
  api: KubernetesApi,
  { namespace, pod, container }: { namespace: string; pod: string; container: string },
  command: readonly string[],
): Promise<string> {
  const query = new URLSearchParams({ container, stdout: "true" });
  for (const word of command) query.append("command", word);
  const socket = await api.openWebSocket(
    `${namespaced(namespace, "pods", pod)}/exec?${query.toString()}`,
    "v4.channel.k8s.io",
  );
  const frames: Buffer[] = [];
  const timer = setTimeout(() => socket.terminate(), TIMEOUT_MS);
  await new Promise((resolve, reject) => {
    socket
      .on("message", (frame: Buffer) => frames.push(frame))
      .on("close", resolve)
      .on("error", reject);
  }).finally(() => clearTimeout(timer));

  const textOn = (channel: number): string =>
    Buffer.concat(frames.filter((frame) => frame[0] === channel).map((frame) => frame.subarray(1))).toString();
  const { status, message = "it gave no result" } = JSON.parse(textOn(STATUS) || "{}") as {
    status?: string;
    message?: string;
  };
  if (status !== "Success") throw new Error(message);
  return textOn(STDOUT);
}
