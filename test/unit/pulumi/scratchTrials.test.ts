// Which changes of live options get a scratch pod. The stand-in for the API never ends that pod's deletion.
import { expect, test, vi } from "vitest";
import { createProvider } from "../../../components/pulumi/providers/scratchPod/provider";
import { OPTIONS_ANNOTATION, TEMPLATE_ANNOTATION } from "../../../components/shared/names";
import { kubeconfigOf, startApiServer } from "../../support/apiServer";

const SLOW = "operationProfiling.slowOpThresholdMs=50";
const PARAMETER = "setParameter.notablescan=true";

const podWith = (options) => ({
  metadata: {
    name: "pod",
    namespace: "db",
    annotations: { [TEMPLATE_ANNOTATION]: "t", [OPTIONS_ANNOTATION]: options },
  },
  spec: { containers: [{ name: "mongod" }] },
  status: {
    conditions: [{ type: "Ready", status: "True" }],
    containerStatuses: [{ name: "mongod", state: { terminated: { exitCode: 0 } } }],
  },
});

test.each([
  ["a new threshold", { running: "", template: "", declared: SLOW }, 0],
  ["a new parameter", { running: "", template: "", declared: PARAMETER }, 1],
  [
    "a new threshold beside a parameter",
    { running: PARAMETER, template: PARAMETER, declared: `${SLOW}\n${PARAMETER}` },
    0,
  ],
  ["the revert of a parameter that no member got", { running: "", template: PARAMETER, declared: "" }, 0],
])("%s", async (_, { running, template, declared }, trials) => {
  vi.spyOn(console, "log").mockImplementation(() => undefined);
  const statefulSet = {
    metadata: { name: "mongo", namespace: "db" },
    spec: { selector: {}, template: podWith(template) },
  };
  const api = await startApiServer(({ method, url }) => {
    if (url.includes("statefulsets")) return { body: statefulSet };
    const isList = method === "GET" && url.includes("/pods?");
    const isAbsent = url.includes("scratch-of") && !api.requests.some((request) => request.method === "POST");
    return { body: isList ? { items: isAbsent ? [] : [podWith(running)] } : podWith(running) };
  });
  const kubernetes = { name: "mongo", namespace: "db", kubeconfig: kubeconfigOf(api.cluster, { token: "t" }) };
  const changes = [{ statefulSet: "mongo", hosts: [], template: "t", pod: podWith(declared) }];
  const inputs = { connection: { kubernetes }, changes, tlsOptions: [] };
  const provider = createProvider({ leases: { holding: (_, work) => work() } });

  const { outs } = await provider.create(inputs);
  const count = (wanted) => api.requests.filter(({ method }) => method === wanted).length;
  expect([count("POST"), count("DELETE")]).toEqual([trials, trials]);
  expect(api.requests.length).toBeLessThan(12);
  expect(await provider.diff("id", outs, inputs)).toEqual({ changes: false });
  const edited = { ...inputs, changes: [{ ...changes[0], pod: podWith("systemLog.verbosity=1") }] };
  expect(await provider.diff("id", outs, edited)).toEqual({ changes: true });
});
