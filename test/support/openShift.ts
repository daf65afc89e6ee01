import { spawn } from "node:child_process";
import { once } from "node:events";
import { createAuthority, issueCertificate } from "../../components/converge/security/authority";
import { apply, kubectl } from "./cluster";
import { ROOT, eventually, labEnv } from "./lab";

export const FIRST_ID = 1000680000;
const COUNT = 10000;

/** Makes a namespace whose pods get their ids from the cluster. Returns the function that ends this. */
export async function namespaceWithAssignedIds(name) {
  const authority = await createAuthority("webhook");
  const { chain: cert, key } = await issueCertificate(authority, undefined, ["localhost"], 1);
  // On the API server's own loopback.
  const webhook = spawn("test/lab/cluster.sh", ["run", process.execPath, "test/support/assignIds.js"], {
    cwd: ROOT,
    env: { ...labEnv, ORDERS: JSON.stringify({ cert, key, first: FIRST_ID, count: COUNT }) },
  });
  const port = Number(await once(webhook.stdout, "data"));
  const annotations = { "openshift.io/sa.scc.uid-range": `${FIRST_ID}/${COUNT}` };
  await apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name, annotations } },
    {
      apiVersion: "admissionregistration.k8s.io/v1",
      kind: "MutatingWebhookConfiguration",
      metadata: { name },
      webhooks: [
        {
          name: "ids.lab.test",
          admissionReviewVersions: ["v1"],
          sideEffects: "None",
          clientConfig: { url: `https://localhost:${port}`, caBundle: btoa(authority.certificate) },
          namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": name } },
          rules: [{ operations: ["CREATE"], apiGroups: [""], apiVersions: ["v1"], resources: ["pods"] }],
        },
      ],
    },
  );
  await eventually(async () => {
    const pod = await kubectl("-n", name, "run", "probe", "--image=none", "--dry-run=server", "-o", "json");
    if (!pod.includes(String(FIRST_ID))) throw new Error("the API server does not call the webhook yet");
  });
  return async () => {
    await kubectl("delete", "mutatingwebhookconfiguration", name);
    webhook.stdin.end();
  };
}
