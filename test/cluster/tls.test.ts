import { X509Certificate } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createAuthority, issueCertificate } from "../../components/converge/security/authority";
import { appCommand } from "../support/app";
import { apply } from "../support/cluster";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";

let set, plainUri;
const privateKeys = [];
beforeAll(async () => {
  set = await LabSet.deploy();
  plainUri = await set.uri();
});
afterAll(() => set.remove());

const canRead = async (uri, options = {}) =>
  (await appCommand(uri, { count: "orders" }, { options: { serverSelectionTimeoutMS: 5000, ...options } })).ok === 1;
const stages = (steps) => steps.filter((step) => !/^(restart|step down)/.test(step));
const ca = async () => (await set.secret("mongo-user-app"))["ca.crt"];

async function runtime() {
  const state = JSON.parse((await set.secret("mongo-runtime"))["state.json"]);
  privateKeys.push(state.served.key, ...state.issuers.flatMap(({ key }) => key ?? []));
  return state;
}

async function putOwnSecret(data) {
  await apply({
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: "own", namespace: set.spec.namespace },
    stringData: data,
  });
}

async function expectEveryMemberToServe(chain) {
  for (const host of set.ordinals.map(set.host)) {
    set.pool.forget(host);
    await set.pool.hello(host);
    expect(await set.pool.fingerprint(host)).toBe(new X509Certificate(chain).fingerprint256);
  }
}

test("a running set stops at preferTLS, where plain clients notice nothing", async () => {
  await set.failingNoWrite(async () => {
    expect(stages(await set.change({ tls: { mode: "preferTLS" } }))).toEqual([
      "TLS disabled -> allowTLS",
      "TLS allowTLS -> preferTLS",
    ]);
  });
  expect(await set.uri()).toContain("tls=true");
  set.appOptions = { ca: await ca() };
});

test("requireTLS cuts plain clients off, as the preview says, and the probes keep working", async () => {
  await set.failingNoWrite(async () => {
    expect(await set.edit({ tls: true }).up()).toContain("risk: clients without TLS are cut off");
  });
  expect(await canRead(plainUri)).toBe(false);
  await set.kubectl("wait", "--for=condition=Ready", "--timeout=60s", "pod/mongo-0", "pod/mongo-1", "pod/mongo-2");
});

test("a certificate in the last third of its life is renewed with no edit and no restart", async () => {
  const [state, pods] = [await runtime(), await set.podUids()];
  const ageing = await set.ageCertificate();
  await set.failingNoWrite(async () => {
    expect(await set.change({})).toEqual([
      "give the members a new certificate",
      "reload the certificate on mongo-0, mongo-1, mongo-2",
    ]);
  });
  const { served } = await runtime();
  expect([state.served.chain, ageing.chain]).not.toContain(served.chain);
  await expectEveryMemberToServe(served.chain);
  expect(await set.podUids()).toEqual(pods);
});

longTest("a new CA fails no write of an app that knows only the old one, until that is retired", async () => {
  const oldCa = await ca();
  await set.failingNoWrite(async () => {
    expect(stages(await set.change({ tls: { caGeneration: 2 } })).slice(0, 2)).toEqual([
      "trust both the old and the new CA",
      "give the members a new certificate",
    ]);
  });
  expect(await canRead(await set.uri(), { ca: oldCa })).toBe(true);

  set.appOptions = { ca: await ca() };
  await set.failingNoWrite(() => set.change({ tls: { caGeneration: 2, trustPreviousCa: false } }));
  expect([await canRead(await set.uri(), { ca: oldCa }), await canRead(await set.uri(), { ca: await ca() })]).toEqual([
    false,
    true,
  ]);
});

test("a Secret of the user's own is checked, and then rolled out", async () => {
  await runtime();
  const authority = await createAuthority("own");
  const secretFor = async (hostnames) => {
    const { chain, key } = await issueCertificate(authority, undefined, hostnames, 30);
    privateKeys.push(key);
    await putOwnSecret({ "ca.crt": authority.certificate, "tls.crt": chain, "tls.key": key });
    return chain;
  };
  await secretFor(["elsewhere.example.com"]);
  expect(await set.edit({ tls: { secretName: "own" } }).failToUpdate()).toContain(
    "tls.crt does not name mongo-0.mongo.",
  );

  const chain = await secretFor(set.ordinals.map((ordinal) => set.host(ordinal).split(":")[0]));
  set.appOptions = { ca: (await ca()) + authority.certificate };
  await set.failingNoWrite(() => set.change({}));
  await expectEveryMemberToServe(chain);
  expect(await ca()).toContain(authority.certificate);
});

longTest("the set goes back to no TLS in one update", async () => {
  expect(stages(await set.change({ tls: false }))).toEqual([
    "TLS requireTLS -> preferTLS",
    "TLS preferTLS -> allowTLS",
    "TLS allowTLS -> disabled",
  ]);
  expect(await set.uri()).toBe(plainUri);
  expect(await canRead(plainUri)).toBe(true);
});

test("no private key was ever shown or stored", async () => {
  const visible = set.stack.transcript + (await set.stack.exportState());
  expect(privateKeys.filter((pem) => visible.includes(pem.split("\n")[2]))).toEqual([]);
});
