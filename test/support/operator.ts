import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { apply, run } from "./cluster";
import { labEnv } from "./lab";

/** The cluster-wide rights that docs/security.md states. */
const clusterRules = (namespace) => [
  { apiGroups: [""], resources: ["nodes"], verbs: ["get", "list"] },
  { apiGroups: [""], resources: ["persistentvolumes"], verbs: ["get", "list", "patch"] },
  { apiGroups: [""], resources: ["namespaces"], verbs: ["get"], resourceNames: [namespace] },
  { apiGroups: ["storage.k8s.io"], resources: ["storageclasses"], verbs: ["get"] },
];

/** From now on the set's dynamic providers run as the ServiceAccount `operator`; Pulumi's Kubernetes provider does not. */
export async function runProvidersAsOperator(set) {
  const { namespace } = set.spec;
  const apiVersion = "rbac.authorization.k8s.io/v1";
  const metadata = { name: namespace };
  await apply(
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "operator", namespace } },
    { apiVersion, kind: "ClusterRole", metadata, rules: clusterRules(namespace) },
    {
      apiVersion,
      kind: "ClusterRoleBinding",
      metadata,
      roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: namespace },
      subjects: [{ kind: "ServiceAccount", name: "operator", namespace }],
    },
  );
  const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
  kubeconfig.users[0].user.token = (await set.kubectl("create", "token", "operator", "--duration=4h")).trim();
  writeFileSync(set.stack.path("operator.kubeconfig"), JSON.stringify(kubeconfig));

  const launcher = "pulumi-resource-pulumi-nodejs";
  const real = (await run("sh", ["-c", `command -v ${launcher}`])).trim();
  mkdirSync(set.stack.path("bin"));
  const script = `#!/bin/sh\ntouch '${set.stack.path("ran-as-operator")}'\nKUBECONFIG='${set.stack.path("operator.kubeconfig")}' exec '${real}' "$@"\n`;
  writeFileSync(set.stack.path(`bin/${launcher}`), script, { mode: 0o755 });
  set.stack.env.PATH = `${set.stack.path("bin")}:${set.stack.env.PATH}`;
}
