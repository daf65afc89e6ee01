// What is declared for a set, from a stack's state.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { promisify } from "node:util";
import type { ConfigInputs } from "../converge/goal";
import { Refusal } from "../spec/problem";
import { indexFilterKey } from "../spec/queryControls";
import type { IndexFilterSpec } from "../spec/schema/queryControls";
import { withPort } from "../spec/setConfig";
import { isRecord, mapValues } from "../spec/values";

const CONFIG_TYPE = "pulumi-nodejs:dynamic/mongodb:ReplicaSetConfig";
const FILTER_TYPE = "pulumi-nodejs:dynamic/mongodb:IndexFilter";
const SIGNATURE_KEY = "4dabf18193072939515e22adb298388d";
const SECRET_SIGNATURE = "1b47061264138c4ac30d75fd1eb44270";

interface ResourceState {
  readonly urn: string;
  readonly type: string;
  /** Set on the old copy of a resource that is being replaced. */
  readonly delete?: boolean;
  readonly inputs?: unknown;
}

export interface StackExport {
  readonly deployment?: {
    readonly resources?: readonly ResourceState[];
    readonly pending_operations?: readonly { readonly resource: ResourceState }[];
  };
}

export async function exportStack(stack: string, directory = "."): Promise<StackExport> {
  if (!existsSync(directory)) throw new Refusal(`the directory ${directory} does not exist`);
  const args = ["stack", "export", "--show-secrets", "--non-interactive", "--color=never", `--stack=${stack}`];
  const env = { ...process.env, PULUMI_SKIP_UPDATE_CHECK: "true" };
  // Neither failure may quote the standard output, which holds every secret of the stack.
  const { stdout } = await promisify(execFile)("pulumi", args, { cwd: directory, env, maxBuffer: Infinity }).catch(
    ({ code, stderr = "" }: { code?: unknown; stderr?: string }) => {
      if (code === "ENOENT") throw new Refusal("--stack needs pulumi on the PATH; install it, or use --uri");
      throw new Refusal(`pulumi could not read the stack ${stack}: ${stderr.trim().replace(/^error: /, "")}`);
    },
  );
  try {
    return JSON.parse(stdout) as StackExport;
  } catch {
    throw new Refusal("`pulumi stack export` did not print JSON");
  }
}

/** `choice` is a set's name, or its resource's, or `NAMESPACE/NAME`. */
export function configInputsIn({ deployment }: StackExport, choice?: string): ConfigInputs {
  // An update that is running, or was cut short, has newer inputs than the state; a first one has the only inputs.
  const pending = deployment?.pending_operations?.map(({ resource }) => resource) ?? [];
  const resources = [...(deployment?.resources ?? []), ...pending].filter((r) => r.type === CONFIG_TYPE && !r.delete);
  const sets = [...new Map(resources.map(({ urn, inputs }) => [urn, inputs]))].map(([urn, stored]) => {
    const inputs = revealed(stored) as ConfigInputs;
    const { connection, replicaSetName } = inputs;
    const namespace = connection !== undefined && "kubernetes" in connection && connection.kubernetes.namespace;
    const names = [replicaSetName, ...(namespace ? [`${namespace}/${replicaSetName}`] : []), urn.split("::").at(-1)];
    return { inputs, names };
  });
  if (sets.length === 0) throw new Refusal("the stack holds no replica set; run `pulumi up` first, or use --uri");

  const [chosen, another] = sets.filter(({ names }) => choice === undefined || names.includes(choice));
  if (chosen !== undefined && another === undefined) return chosen.inputs;
  const isUnique = (name: string | undefined): boolean => sets.filter(({ names }) => names.includes(name)).length === 1;
  const choices = sets.map(({ names }) => names.find(isUnique) ?? names[0]).join(", ");
  const cause = chosen === undefined ? `the stack has no set ${choice}` : "the stack holds several sets";
  throw new Refusal(`${cause}; give --set one of: ${choices}`);
}

/** Those of the set's own declaration, and those that are resources of their own and name one of its members. */
export function indexFiltersIn({ deployment }: StackExport, { members, workload }: ConfigInputs): IndexFilterSpec[] {
  const ours = members.map(({ host }) => withPort(host));
  const separate = (deployment?.resources ?? [])
    .filter((resource) => resource.type === FILTER_TYPE && !resource.delete)
    .map(({ inputs }) => revealed(inputs) as IndexFilterSpec & { hosts: readonly string[] })
    .filter(({ hosts }) => hosts.some((host) => ours.includes(withPort(host))));
  const all = [...separate, ...(workload?.indexFilters ?? [])];
  return [...new Map(all.map((filter) => [indexFilterKey(filter), filter])).values()];
}

function revealed(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(revealed);
  if (!isRecord(value)) return value;
  if (value[SIGNATURE_KEY] !== SECRET_SIGNATURE) return mapValues(value, revealed);
  if (typeof value.plaintext !== "string") throw new Refusal("pulumi did not decrypt the secrets of the stack");
  return revealed(JSON.parse(value.plaintext));
}
