// A deleted runtime Secret is read back from a member that still has it mounted. A new key would lock everyone out.
import { isAllowed } from "../../clients/kubernetes/accessReview";
import { type Kube, type KubernetesApi, namespaced } from "../../clients/kubernetes/api";
import { execIn } from "../../clients/kubernetes/exec";
import type { Issuer, RuntimeState } from "../../clients/kubernetes/runtimeSecret";
import { readScript } from "../../clients/kubernetes/script";
import { type SecurityInputs, declaredSecurity } from "../../observe/inputs";
import { listPods } from "../../observe/kubernetes/memberPods";
import { isRunning } from "../../observe/kubernetes/podState";
import { stageOf } from "../../observe/kubernetes/statefulSets";
import { type Material, certificatesIn, idOf } from "../../observe/security/material";
import { CONTAINER, RUNTIME_MOUNT, type SetName, runtimeSecretName, statefulSetOfPod } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import { GENERATED, type TlsMode, keysIn } from "../../shared/security";

const FILES = ["keyfile", "tls-mode", "tls.pem", "ca.crt", "oplog-size", "oplog-retention"] as const;
type Files = Record<(typeof FILES)[number], string>;

/** Undefined where no member runs: then the old key and CA are gone for good, and the set needs new ones. */
export async function recoverRuntime(
  api: KubernetesApi,
  set: SetName,
  deployed: SecurityInputs,
  material: Material,
): Promise<RuntimeState | undefined> {
  const pods = await listPods(api, set);
  const running = pods.filter((pod) => isRunning(pod) && !pod.metadata?.deletionTimestamp);
  if (running.length === 0) return undefined;

  const missing = `Secret ${set.namespace}/${runtimeSecretName(set.name)} is missing, and the members run with its key`;
  const failures: unknown[] = [];
  for (const { metadata: { name: pod = "" } = {} } of running) {
    const files = await readFiles(api, set, pod).catch((error: unknown) => void failures.push(error));
    if (files !== undefined) return { ...stateFrom(files, deployed, material), ...(await readStage(api, set, pods)) };
  }
  // A WebSocket is opened with `get`, and from Kubernetes 1.35 it needs `create` as well.
  const request = { resource: "pods", subresource: "exec", namespace: set.namespace };
  const rights = await Promise.all(["get", "create"].map((verb) => isAllowed(api, { ...request, verb })));
  const message = rights.every(Boolean)
    ? `${missing}, which none of them gave back (${messageOf(failures[0])}); no new key was made; run pulumi up again once a member answers`
    : `${missing}; no new key was made; to read the key back from a member, grant get and create on pods/exec and run pulumi up again`;
  throw new Refusal(withRunbook(message, "the-statefulset-or-the-runtime-secret-is-missing"), { cause: failures[0] });
}

/** The latest stage that a StatefulSet carries. One that carries none was made after the stage began. */
async function readStage(
  api: KubernetesApi,
  { namespace }: SetName,
  pods: readonly Kube.V1Pod[],
): Promise<Pick<RuntimeState, "stage" | "stagedSets">> {
  const names = [...new Set(pods.map(({ metadata }) => statefulSetOfPod(metadata?.name ?? "")))];
  const found = await Promise.all(
    names.map((name) => api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", name))),
  );
  const staged = found.filter((each) => stageOf(each?.spec?.template.metadata) > 0);
  return {
    stage: Math.max(0, ...staged.map((each) => stageOf(each?.spec?.template.metadata))),
    stagedSets: staged.map((each) => each?.metadata?.uid ?? ""),
  };
}

async function readFiles(api: KubernetesApi, { namespace }: SetName, pod: string): Promise<Files> {
  const paths = FILES.map((file) => `${RUNTIME_MOUNT}/${file}`);
  const command = ["bash", "-c", readScript(__dirname, "printFiles.sh"), "bash", ...paths];
  const output = await execIn(api, { namespace, pod, container: CONTAINER }, command);
  const texts = output.split("\0");
  if (keysIn(texts[0] ?? "").length === 0) throw new Error(`${pod} has no key`);
  return Object.fromEntries(FILES.map((file, position) => [file, texts[position] ?? ""])) as Files;
}

/** The files do not name their keys and CAs. Where we generated them, the newest is taken for the one last declared. */
function stateFrom(files: Files, deployed: SecurityInputs, material: Material): Omit<RuntimeState, "stage"> {
  const declared = declaredSecurity(deployed);
  const values = keysIn(files.keyfile);
  const isGenerated = (position: number): boolean =>
    deployed.keyfile.secretName === undefined && position === values.length - 1;
  const keys = values.map((value, position) => ({ id: isGenerated(position) ? declared.key : idOf(value), value }));

  const [, chain = "", key = ""] = /^(.*-----END CERTIFICATE-----)\s*(.*)$/s.exec(files["tls.pem"]) ?? [];
  const issuers = issuersIn(files["ca.crt"], deployed, material);
  const [leaf] = certificatesIn(chain);
  const signer = issuers.find(({ certificate }) =>
    certificatesIn(certificate).some((ca) => leaf?.verify(ca.publicKey)),
  );
  const issuer = (signer ?? issuers[0])?.id;
  const ownChain = material.ownCertificate?.chain;
  const number = (text: string): number | undefined => (text === "" ? undefined : Number(text));
  return {
    keys,
    tlsMode: files["tls-mode"] as TlsMode,
    issuers,
    served:
      leaf && issuer !== undefined
        ? { issuer, key, chain: ownChain?.trim() === chain ? ownChain : `${chain}\n` }
        : undefined,
    oplog: { sizeMB: number(files["oplog-size"]), minRetentionHours: number(files["oplog-retention"]) },
    resync: [],
    setAside: {},
  };
}

function issuersIn(bundle: string, deployed: SecurityInputs, { ownCertificate, goal }: Material): Issuer[] {
  if (bundle === "") return [];
  if (deployed.tls?.secretName !== undefined) {
    const isAsDeclared = ownCertificate?.ca.trim() === bundle.trim();
    return [{ id: (isAsDeclared && goal.issuer) || idOf(bundle), certificate: bundle }];
  }
  const certificates = certificatesIn(bundle);
  const newest = deployed.tls?.caGeneration ?? 1;
  return certificates.map((certificate, position) => ({
    id: `${GENERATED}${newest - (certificates.length - 1 - position)}`,
    certificate: certificate.toString(),
  }));
}
