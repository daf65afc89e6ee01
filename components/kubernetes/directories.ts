// Makes the directory of a member whose volume lies on a node's own disk.
import type * as command from "@pulumi/command";
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { DEFAULT_USER_ID, type PodPlace } from "../spec/deployment";
import { digest } from "../spec/digest";
import { HOSTNAME_LABEL, directoryJobLabels } from "../spec/names";
import { withoutStack } from "../spec/problem";
import type { LocalStorageSpec } from "../spec/schema/replicaSet";
import type { Scope } from "./scope";
import { DIRECTORY_SCRIPT } from "./scripts";

export type DirectorySpec = Pick<
  LocalStorageSpec,
  "namespace" | "path" | "directories" | "runAsUser" | "tolerations" | "imagePullSecrets"
> & { readonly image: string };
export type Place = Pick<PodPlace, "pod" | "node">;

const JOB_MOUNT = "/disks";

export function directoryOf({ path, namespace }: Pick<DirectorySpec, "path" | "namespace">, pod: string): string {
  return `${path.replace(/\/$/, "")}/${namespace}/${pod}`;
}

/** Undefined where no Job runs. */
export function jobNamespaceOf({
  directories,
  namespace,
}: Pick<DirectorySpec, "directories" | "namespace">): string | undefined {
  return (directories?.createWith ?? "job") === "job" ? (directories?.jobNamespace ?? namespace) : undefined;
}

/** Nothing undoes this: a directory outlives its resource. */
export function declareDirectory(
  scope: Scope,
  suffix: string,
  spec: DirectorySpec,
  place: Place,
): pulumi.Resource | undefined {
  const { createWith = "job", ssh = {}, sudo } = spec.directories ?? {};
  if (createWith === "none") return undefined;
  if (createWith === "job") return declareJob(scope, suffix, spec, place);

  const create = [...(sudo ? ["sudo", "-n"] : []), ...directoryCommand(spec, place.pod)]
    .map((word) => `'${word.replaceAll("'", `'\\''`)}'`)
    .join(" ");
  if (createWith === "local") return scope.declare(loadCommand().local.Command, suffix, { create });
  const { hosts = {}, user = "root", port = 22, privateKey } = ssh;
  const host = new Map(Object.entries(hosts)).get(place.node ?? "") ?? place.node ?? "";
  // A new address or key must not run it again, least of all on a node that is down.
  const connection = { host, user, port, privateKey: privateKey && pulumi.secret(privateKey) };
  return scope.declare(loadCommand().remote.Command, suffix, { create, connection }, { ignoreChanges: ["connection"] });
}

function loadCommand(): typeof command {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer
    return require("@pulumi/command") as typeof command;
  } catch (error) {
    const message =
      "storage.directories.createWith: ssh and local need @pulumi/command; run `npm install @pulumi/command`";
    throw withoutStack(Object.assign(new pulumi.RunError(message), { cause: withoutStack(error as Error) }));
  }
}

function declareJob(scope: Scope, suffix: string, spec: DirectorySpec, { pod, node }: Place): k8s.batch.v1.Job {
  const labels = directoryJobLabels(scope.set);
  const podSpec: k8s.types.input.core.v1.PodSpec = {
    restartPolicy: "OnFailure",
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    nodeSelector: node === undefined ? undefined : { [HOSTNAME_LABEL]: node },
    tolerations: spec.tolerations,
    imagePullSecrets: spec.imagePullSecrets?.map((name) => ({ name })),
    containers: [
      {
        name: "directory",
        image: spec.image,
        command: directoryCommand({ ...spec, path: JOB_MOUNT }, pod),
        resources: { requests: { cpu: "10m", memory: "16Mi" }, limits: { cpu: "1", memory: "64Mi" } },
        securityContext: {
          runAsUser: 0,
          allowPrivilegeEscalation: false,
          capabilities: { drop: ["ALL"], add: ["CHOWN", "DAC_OVERRIDE", "FOWNER"] },
        },
        volumeMounts: [{ name: "disks", mountPath: JOB_MOUNT }],
      },
    ],
    volumes: [{ name: "disks", hostPath: { path: spec.path, type: "DirectoryOrCreate" } }],
  };
  // A Job cannot be edited, so it is named by its content.
  const id = digest(podSpec);
  return scope.declare(k8s.batch.v1.Job, `${suffix}-${id}`, {
    // The member's pod waits for the directory, and the provider says what became of the Job.
    metadata: {
      name: `${pod.slice(0, 40)}-directory-${id}`,
      namespace: jobNamespaceOf(spec),
      labels,
      annotations: { "pulumi.com/skipAwait": "true" },
    },
    spec: { template: { metadata: { labels }, spec: podSpec } },
  });
}

function directoryCommand(spec: DirectorySpec, pod: string): string[] {
  return ["sh", "-c", DIRECTORY_SCRIPT, "sh", directoryOf(spec, pod), String(spec.runAsUser ?? DEFAULT_USER_ID)];
}
