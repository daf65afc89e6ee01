import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { ROOT, eventually, labEnv } from "./lab";

export async function run(command, args, { input = "", env = {} } = {}) {
  const running = promisify(execFile)(command, args, { env: { ...labEnv, ...env }, cwd: ROOT, maxBuffer: 1 << 26 });
  running.child.stdin.on("error", () => undefined).end(input);
  // Some programs, such as `replset report`, give the reason for their exit status on the standard output.
  const { stdout } = await running.catch((error) => {
    error.message += error.stderr === "" ? error.stdout : "";
    throw error;
  });
  return stdout;
}

export const kubectl = (...args) => run("kubectl", args);
export const lab = (...args) => run("test/lab/cluster.sh", args.map(String));
export const apply = (...items) =>
  run("kubectl", ["apply", "-f", "-"], { input: JSON.stringify({ apiVersion: "v1", kind: "List", items }) });
export const get = async (...args) => JSON.parse(await kubectl("get", ...args, "-o", "json"));

/** The API refuses each update in the namespace that fits `rule`, unless `exception` holds. Gives what lifts the ban. */
export async function forbidUpdates(namespace, rule, message, exception = "false") {
  const [apiVersion, metadata] = ["admissionregistration.k8s.io/v1", { name: namespace }];
  const policy = {
    matchConstraints: { resourceRules: [{ apiVersions: ["v1"], operations: ["UPDATE"], ...rule }] },
    validations: [{ expression: `request.namespace != "${namespace}" || ${exception}`, message }],
  };
  const binding = { policyName: namespace, validationActions: ["Deny"] };
  await apply(
    { apiVersion, kind: "ValidatingAdmissionPolicy", metadata, spec: policy },
    { apiVersion, kind: "ValidatingAdmissionPolicyBinding", metadata, spec: binding },
  );
  return () =>
    kubectl("delete", "validatingadmissionpolicy,validatingadmissionpolicybinding", namespace, "--ignore-not-found");
}

export const nodeNumber = (node) => Number(node.split("-")[1]);

/** Runs containerd's own client on a node. */
export const ctr = (node, ...args) => lab("in-node", node, "ctr", "--namespace", "k8s.io", ...args);

/** It asks the node which container runs, because the pod's status can be seconds behind. */
export async function signalContainer({ metadata, spec }, name, signal) {
  const node = nodeNumber(spec.nodeName);
  const list = async (kind, ...filters) => (await ctr(node, kind, "list", "--quiet", ...filters)).match(/\S+/g) ?? [];
  const filter = `labels."io.kubernetes.pod.uid"=="${metadata.uid}",labels."io.kubernetes.container.name"==${name}`;
  const [containers, tasks] = await Promise.all([list("containers", filter), list("tasks")]);
  const running = containers.find((id) => tasks.includes(id));
  if (running === undefined) throw new Error(`${name} does not run in ${metadata.name}`);
  await ctr(node, "tasks", "kill", "--signal", signal, running);
}

export function nodeIs(node, status) {
  return eventually(async () => {
    const ready = (await get("node", node)).status.conditions.find(({ type }) => type === "Ready");
    if (ready.status !== status) throw new Error(`Ready is ${ready.status} on ${node}`);
  }, 120);
}

/** Drops packets from one node's pods to another's; with `source`, only those from that address. Returns the function that mends it. */
export async function cut(fromNode, toNode, source = undefined) {
  const [from, to] = [fromNode, toNode].map(nodeNumber);
  const nft = (script) => run("ip", ["netns", "exec", `lab-node-${to}`, "nft", "-f", "-"], { input: script });
  // By the port that is dialled, so that connections in the other direction keep working.
  const rule = `ip saddr ${source ?? `10.78.${from}.0/24`} tcp dport 27017 drop`;
  await nft(`table ip cut${from} { chain prerouting { type filter hook prerouting priority -300; ${rule}; }; }`);
  return () => nft(`delete table ip cut${from}`);
}
