// On a set of one member, which any bad change would take down.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { KubernetesApi } from "../../components/clients/kubernetes/api";
import { SCRATCH_LABEL, scratchPod } from "../../components/converge/scratch/manifest";
import { tryInScratchPod } from "../../components/converge/scratch/trial";
import { ProviderRun } from "../../components/pulumi/providers/run";
import { createProvider } from "../../components/pulumi/providers/scratchPod/provider";
import { layoutOf } from "../../components/schema/mongod/dataOptions";
import { apply, kubectl } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

const provider = createProvider(new ProviderRun());

let set, good, firstUp, api, statefulSet;
beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(1), labels: { team: "shop" } });
  good = set.spec;
  firstUp = await set.stack.up();
  api = new KubernetesApi({ kubeconfig: labEnv.KUBECONFIG });
  statefulSet = await set.get("statefulset", "mongo");
});
afterAll(() => set.remove());

const scratchPods = async () => (await set.get("pods", "-l", SCRATCH_LABEL)).items;
const memberAndTemplate = async () => [
  (await set.pods()).map(({ metadata, status }) => [metadata.uid, status.containerStatuses[0].restartCount]),
  (await set.get("statefulset", "mongo")).spec.template,
];
const changed = (changes) => {
  set.spec = good;
  return set.edit(changes);
};

/** The live template, with changes to mongod's container, to the pod, and with more containers and volumes. */
function template({ mongod = {}, sidecars = [], volumes = [], ...pod }) {
  const { metadata, spec } = statefulSet.spec.template;
  const containers = [{ ...spec.containers[0], ...mongod }, ...sidecars];
  return { metadata, spec: { ...spec, ...pod, containers, volumes: [...spec.volumes, ...volumes] } };
}
const outcomeOf = (changes) => tryInScratchPod(api, template(changes), statefulSet);

test("a first update starts no scratch pod", () => expect(firstUp).not.toContain("scratch pod"));

test("an option that stops mongod fails the update in mongod's words, and nothing was touched", async () => {
  const before = await memberAndTemplate();
  const output = await changed({ mongod: { setParameter: { scramIterationCount: 10 } } }).failToUpdate();
  expect(output).toMatch(/no member and no pod template was touched: .*Bad value for parameter "scramIterationCount"/);
  expect(await memberAndTemplate()).toEqual(before);
  expect(await scratchPods()).toEqual([]);
});

test("the preview refuses another layout, a mechanism that a user lacks, and TLS options ahead of TLS", async () => {
  await set.onPrimary({ createUser: "legacy", pwd: "secret", roles: [], mechanisms: ["SCRAM-SHA-1"] }, "shop");
  const mongod = {
    storage: { directoryPerDB: true },
    setParameter: { authenticationMechanisms: "SCRAM-SHA-256" },
    net: { tls: { disabledProtocols: "TLS1_0" } },
  };
  const output = await changed({ mongod, tls: true }).fail("preview");
  expect(output).toContain("mongod.storage.directoryPerDB: the members' files were made with false");
  expect(output).toContain("these users could not log in: legacy@shop (SCRAM-SHA-1);");
  expect(output).toContain("turn tls on in one update, and add this option in the next");
});

test.each([
  ["the member", () => [set.host(0)]],
  ["the live template, when no member answers", () => []],
])("with no stored layout, an update learns it from %s", async (_, hosts) => {
  const inputs = {
    connection: { kubernetes: { name: "mongo", namespace: good.namespace, kubeconfig: labEnv.KUBECONFIG } },
    changes: [{ statefulSet: "mongo", hosts: hosts(), template: "another", pod: template({}) }],
    layout: layoutOf({ "storage.wiredTiger.engineConfig.directoryForIndexes": "true" }),
    tlsOptions: [],
  };
  await expect(provider.create(inputs)).rejects.toThrow("directoryForIndexes: the members' files were made with false");
});

describe("the trial", () => {
  const missing = "localhost/no-such-image:1";
  test.each([
    ["mongod", () => ({ mongod: { image: missing } })],
    ["a sidecar", () => ({ sidecars: [{ name: "agent", image: missing }] })],
  ])("fails when the image of %s cannot be pulled", async (_, changes) => {
    expect(await outcomeOf(changes())).toEqual({
      kind: "failed",
      reason: expect.stringContaining(`the image ${missing} cannot be pulled`),
    });
  });

  test("runs no sidecar's command, and mounts no claim or host path", async () => {
    const { image, command, volumeMounts } = statefulSet.spec.template.spec.containers[0];
    const changes = {
      volumes: [
        { name: "claim", persistentVolumeClaim: { claimName: "data-mongo-0" } },
        { name: "host", hostPath: { path: `/mnt/disks/${good.namespace}/mongo-0` } },
      ],
      sidecars: [{ name: "agent", image, command: ["sleep", "600"] }],
      mongod: {
        volumeMounts: [...volumeMounts, ...["claim", "host"].map((name) => ({ name, mountPath: `/mnt/${name}` }))],
        command: ["bash", "-c", '! grep -rq . /mnt /data/db && exec "$@"', "-", ...command],
      },
    };
    expect(await outcomeOf(changes)).toEqual({ kind: "started" });
    expect(scratchPod(template(changes), statefulSet).spec.containers[1].command).toEqual(["true"]);

    changes.mongod.command = ["mongod", "--timeZoneInfo", "/mnt/host/zoneinfo"];
    expect(await outcomeOf(changes)).toEqual({ kind: "untried", reason: expect.stringContaining("needs /mnt/host") });
  });

  test("fails where a claim does not exist", async () => {
    const volumes = [{ name: "claim", persistentVolumeClaim: { claimName: "misspelt" } }];
    expect(await outcomeOf({ volumes })).toEqual({ kind: "failed", reason: "the claim misspelt does not exist" });
  });

  test("fails where admission denies the changed pod, and not the present one", async () => {
    const label = (text) => kubectl("label", "namespace", good.namespace, `pod-security.kubernetes.io/enforce${text}`);
    await label("=restricted");
    onTestFinished(() => label("-"));
    const sidecars = [{ name: "agent", image: "localhost/pause:1" }];
    expect(await outcomeOf({ sidecars })).toEqual({ kind: "failed", reason: expect.stringContaining("PodSecurity") });
  });

  const nowhere = { nodeSelector: { pool: "none" } };
  const unscheduled = { kind: "untried", reason: expect.stringContaining("cannot be scheduled") };

  test("fails where a new placement suits no node", async () => {
    expect(await outcomeOf(nowhere)).toEqual({
      kind: "failed",
      reason: expect.stringMatching(/^no node suits the new nodeSelector.*didn't match.*add such a node first$/),
    });
  });

  longTest("is left out where the pod cannot be scheduled with the placement that the members have", async () => {
    const placedSo = { ...statefulSet, spec: { ...statefulSet.spec, template: template(nowhere) } };
    expect(await tryInScratchPod(api, template(nowhere), placedSo)).toEqual(unscheduled);
  });

  longTest("is left out where an autoscaler is adding a node for the new placement", async () => {
    const outcome = outcomeOf(nowhere);
    const { name, namespace, uid } = await eventually(async () => (await scratchPods())[0].metadata);
    const involvedObject = { kind: "Pod", name, namespace, uid };
    await apply({
      apiVersion: "v1",
      kind: "Event",
      metadata: { name, namespace },
      involvedObject,
      reason: "TriggeredScaleUp",
      lastTimestamp: new Date().toISOString(),
    });
    expect(await outcome).toEqual(unscheduled);
  });

  longTest("fails where mongod neither listens nor ends", async () => {
    expect(await outcomeOf({ mongod: { command: ["sleep", "600"] } })).toEqual({
      kind: "failed",
      reason: expect.stringContaining("mongod did not listen within 180 s"),
    });
  });

  test("is left out where a quota forbids the pod", async () => {
    const metadata = { name: "one-pod", namespace: good.namespace };
    await apply({ apiVersion: "v1", kind: "ResourceQuota", metadata, spec: { hard: { pods: "1" } } });
    // Admission goes by the status, which the controller fills in.
    await set.kubectl("wait", "--for=jsonpath={.status.hard.pods}=1", "resourcequota/one-pod");
    const outcome = await outcomeOf({}).finally(() => set.kubectl("delete", "resourcequota", "one-pod"));
    expect(outcome).toEqual({ kind: "untried", reason: expect.stringContaining("quota") });
  });
});

test("a pod that nobody watches ends by itself, is no member, and goes with the next good change", async () => {
  await eventually(() => apply(asObject(scratchPod(template({}), statefulSet))));
  await eventually(async () => expect((await scratchPods()).map(({ status }) => status.phase)).toEqual(["Succeeded"]));
  expect((await set.pods()).map(({ metadata }) => metadata.name)).toEqual(["mongo-0"]);

  const output = await changed({ mongod: { net: { maxIncomingConnections: 5000 } } }).up();
  expect(output).toContain("trying the new image and options in a scratch pod");
  expect(output).not.toContain("without a trial");
  expect((await set.command(0, { getCmdLineOpts: 1 })).parsed.net.maxIncomingConnections).toBe(5000);
  expect(await scratchPods()).toEqual([]);
});

longTest("a change of only an annotation restarts the member with no trial", async () => {
  await set.kubectl("wait", "--for=condition=Ready", "--timeout=60s", "pod/mongo-0");
  const output = await set.edit({ annotations: { note: "new" } }).up();
  expect(output).toContain("restart mongo-0");
  expect(output).not.toContain("scratch pod");
});

function asObject({ metadata, spec }) {
  return { apiVersion: "v1", kind: "Pod", metadata: { ...metadata, name: "left", namespace: good.namespace }, spec };
}
