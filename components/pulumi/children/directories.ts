// Makes the directory of a member whose volume lies on a node's own disk.
import type * as command from "@pulumi/command";
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { readScript } from "../../clients/kubernetes/script";
import { DEFAULT_USER_ID } from "../../schema/deployment";
import type { PodPlace } from "../../schema/groups";
import type { LocalStorageSpec } from "../../schema/keys/core";
import { digest } from "../../shared/digest";
import { directoryOf, locationOf } from "../../shared/location";
import { HOSTNAME_LABEL, directoryJobLabels } from "../../shared/names";
import { withoutStack } from "../../shared/problem";
import type { DirectoryGroup } from "../providers/knownDirectories/resource";
import type { Scope } from "../scope";

export type DirectorySpec = Pick<
  LocalStorageSpec,
  "namespace" | "path" | "directories" | "runAsUser" | "tolerations" | "imagePullSecrets"
> & { readonly image: string; readonly startEmpty?: string; readonly member?: string };
/** `suffix` ends the names of the resources of this member in this place. */
export type Place = Pick<PodPlace, "pod" | "node"> & { readonly suffix: string };

const JOB_MOUNT = "/disks";
const DIRECTORY_SCRIPT = readScript(__dirname, "makeDirectory.sh");

/** Undefined where no Job runs. */
export function jobNamespaceOf({
  directories,
  namespace,
}: Pick<DirectorySpec, "directories" | "namespace">): string | undefined {
  return (directories?.createWith ?? "job") === "job" ? (directories?.jobNamespace ?? namespace) : undefined;
}

const locationAt = ({ namespace, path }: DirectorySpec, { pod, node }: Place): string =>
  locationOf(namespace, path, pod, node);

/** What must be looked up before the directories are declared. Undefined where the user makes them. */
export function directoryGroupOf(
  scope: Scope,
  spec: DirectorySpec,
  places: readonly Place[],
): DirectoryGroup | undefined {
  const { createWith = "job" } = spec.directories ?? {};
  if (createWith === "none") return undefined;
  return {
    directories: places.map((place) => ({
      location: locationAt(spec, place),
      pathInJob: directoryOf({ ...spec, path: JOB_MOUNT }, place.pod),
      node: place.node,
      job: jobNameOf(scope, spec, place).name,
    })),
    jobNamespace: jobNamespaceOf(spec),
    follows: digest([createWith, ...places.map((place) => jobPod(scope, spec, place))]),
  };
}

/**
 * The directory of each member, in the order of `places`. Nothing undoes this: a directory outlives its resource.
 * Whether a member is new to its place is decided when its Job or command is created, and ignored from then on.
 */
export function declareDirectories(
  scope: Scope,
  spec: DirectorySpec,
  places: readonly Place[],
  known: pulumi.Output<string[]> | undefined,
): pulumi.Resource[] {
  const { createWith = "job" } = spec.directories ?? {};
  if (createWith === "none" || known === undefined) return [];
  return places.map((place) => {
    // A resource that `--target` keeps from being created has no outputs.
    const novelty = known.apply((locations?: readonly string[]) =>
      (locations?.includes(locationAt(spec, place)) ?? true) ? "known" : "new",
    );
    return (createWith === "job" ? declareJob : declareCommand)(scope, spec, place, novelty);
  });
}

function declareCommand(
  scope: Scope,
  spec: DirectorySpec,
  place: Place,
  novelty: pulumi.Output<string>,
): pulumi.Resource {
  const { createWith, ssh = {}, sudo } = spec.directories ?? {};
  const create = novelty.apply((word) =>
    scope.inputs.restore(
      [...(sudo ? ["sudo", "-n"] : []), "env", `PLACE=${word}`, ...directoryCommand(scope, spec, place.pod)]
        .map((word) => `'${word.replaceAll("'", `'\\''`)}'`)
        .join(" "),
    ),
  );
  // A request to start empty needs directories where the old ones are gone, so it runs the command once more.
  const suffix = spec.startEmpty === undefined ? place.suffix : `${place.suffix}-${digest(spec.startEmpty)}`;
  if (createWith === "local")
    return scope.declare(loadCommand().local.Command, suffix, { create }, { ignoreChanges: ["create"] });
  const { hosts = {}, user = "root", port = 22, privateKey } = ssh;
  const host = new Map(Object.entries(hosts)).get(place.node ?? "") ?? place.node ?? "";
  // A new address or key must not run it again, least of all on a node that is down.
  const connection = { host, user, port, privateKey: privateKey && pulumi.secret(privateKey) };
  const opts = { ignoreChanges: ["connection", "create"] };
  return scope.declare(loadCommand().remote.Command, suffix, { create, connection }, opts);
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

function jobPod(
  scope: Scope,
  spec: DirectorySpec,
  place: Place,
  novelty: pulumi.Input<string> = "",
): k8s.types.input.core.v1.PodSpec {
  const { node } = place;
  return {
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
        command: jobCommand(scope, spec, place),
        env: [{ name: "PLACE", value: novelty }],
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
}

/** A Job cannot be edited, so it is named by its content. A request to start empty runs it once more. */
function jobNameOf(scope: Scope, spec: DirectorySpec, place: Place): { id: string; name: string } {
  const id = digest([jobPod(scope, spec, place), spec.startEmpty]);
  return { id, name: `${place.pod.slice(0, 40)}-directory-${id}` };
}

function declareJob(scope: Scope, spec: DirectorySpec, place: Place, novelty: pulumi.Output<string>): pulumi.Resource {
  const labels = directoryJobLabels(scope.set);
  const { id, name } = jobNameOf(scope, spec, place);
  const job = {
    // The member's pod waits for the directory, and the provider says what became of the Job.
    metadata: {
      name,
      namespace: jobNamespaceOf(spec),
      labels,
      annotations: { "pulumi.com/skipAwait": "true" },
    },
    spec: { template: { metadata: { labels }, spec: jobPod(scope, spec, place, novelty) } },
  };
  const ignoreChanges = ["spec.template.spec.containers[0].env"];
  return scope.declare(k8s.batch.v1.Job, `${place.suffix}-${id}`, job, { ignoreChanges });
}

function jobCommand(scope: Scope, spec: DirectorySpec, { pod }: Place): string[] {
  return directoryCommand(scope, { ...spec, path: JOB_MOUNT }, pod);
}

function directoryCommand(scope: Scope, spec: DirectorySpec, pod: string): string[] {
  const owner = String(spec.runAsUser ?? DEFAULT_USER_ID);
  return ["sh", "-c", DIRECTORY_SCRIPT, "sh", directoryOf(spec, pod), owner, scope.set.name];
}
