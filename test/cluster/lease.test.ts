// The Lease on the real API server, with short times.
import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { KubernetesApi } from "../../components/clients/kubernetes/api";
import { LEASE_TIMES, Lease } from "../../components/converge/lease";
import { get, kubectl } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";

const namespace = `test-${randomBytes(3).toString("hex")}`;
beforeAll(() => kubectl("create", "namespace", namespace));
afterAll(() => kubectl("delete", "namespace", namespace, "--wait=false"));

function writer(name, holder, times) {
  const lines = [];
  const api = new KubernetesApi({ kubeconfig: labEnv.KUBECONFIG });
  return Object.assign(
    new Lease(api, { namespace, name }, holder, (line) => lines.push(line), { ...LEASE_TIMES, ...times }),
    { lines },
  );
}

test("a second writer waits 45 s, and a killed holder delays it by 30 s at most", () => {
  expect(LEASE_TIMES.waitMs).toBe(45_000);
  expect(LEASE_TIMES.durationMs).toBeLessThan(30_000);
});

test("a second writer says who holds the Lease, fails after its wait, and gets it once it is released", async () => {
  const [first, impatient, patient] = [
    writer("a", "first"),
    writer("a", "second", { waitMs: 1000 }),
    writer("a", "third"),
  ];
  await first.acquire();
  await expect(impatient.acquire()).rejects.toThrow(/held by first since .*invariant 12/);
  const turn = patient.acquire();
  await eventually(() => expect(patient.lines).toEqual([expect.stringContaining("held by first")]));
  await first.release();
  await turn;
  expect((await get("-n", namespace, "lease", "a")).spec.holderIdentity).toBe("third");
  await patient.release();
});

test("a Lease that is not renewed is taken over, and its old holder then stops", async () => {
  const [silent, next] = [writer("b", "silent", { durationMs: 1000, renewEveryMs: 3_600_000 }), writer("b", "next")];
  await silent.acquire();
  await next.acquire();
  silent.times.renewEveryMs = 0;
  await expect(silent.confirm()).rejects.toThrow("taken over by next");
  await silent.release();
  expect((await get("-n", namespace, "lease", "b")).spec.holderIdentity).toBe("next");
  await next.release();
});
