import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { KubernetesApi } from "../../../components/clients/kubernetes/api";
import { watchPod } from "../../../components/clients/kubernetes/watch";
import { awaitEvent } from "../../../components/clients/poll";
import { kubeconfigOf, startApiServer } from "../../support/apiServer";

/** Longer than a test may take. */
const FOR_EVER_MS = 3_600_000;

async function watchAnswered(reply) {
  const server = await startApiServer(() => reply);
  const api = new KubernetesApi({ kubeconfig: kubeconfigOf(server.cluster, { token: "t" }) });
  return (signal) => watchPod(api, { namespace: "db", name: "mongo-0" }, ({ status }) => status === "up", signal);
}

test("the first event ends the pause, and the other watches with it", async () => {
  let other;
  const slow = (signal) => sleep(FOR_EVER_MS, undefined, { signal: (other = signal) });
  const quick = await watchAnswered({ body: { type: "MODIFIED", object: { status: "up" } } });
  await awaitEvent([slow, quick], FOR_EVER_MS, FOR_EVER_MS);
  expect(other.aborted).toBe(true);
});

test.for([
  ["is forbidden", { status: 403, body: { message: "no right to watch" } }, "no right to watch"],
  ["ends early", { body: { type: "MODIFIED", object: { status: "down" } } }, "has ended"],
  ["reports an error", { body: { type: "ERROR", object: { status: "up" } } }, "has ended"],
])("a watch that %s is no event, and the pause is that of a poll", async ([, reply, message]) => {
  const watch = await watchAnswered(reply);
  await expect(watch(new AbortController().signal)).rejects.toThrow(message);
  const order = [];
  const earlier = sleep(200).then(() => order.push("earlier timer"));
  await awaitEvent([watch], FOR_EVER_MS, 300).then(() => order.push("pause"));
  await earlier;
  expect(order).toEqual(["earlier timer", "pause"]);
});
