// What is declared for a set, from a stack's state.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { promisify } from "node:util";
import { type KubernetesConnection, isKubernetes } from "../clients/connection";
import { indexFilterKey } from "../features/queryControls/check";
import type { IndexFilterSpec, QueryControlsSpec } from "../features/queryControls/schema";
import type { ConfigInputs, WorkloadInputs } from "../observe/inputs";
import type { ClusterInputs } from "../observe/sharded/context";
import { Refusal } from "../shared/problem";
import { withPort } from "../shared/setConfig";
import { isRecord, mapValues, same } from "../shared/values";

const SIGNATURE_KEY = "4dabf18193072939515e22adb298388d";
const SECRET_SIGNATURE = "1b47061264138c4ac30d75fd1eb44270";
const NOT_IN_PREREQUISITES = {
  template: "",
  templates: undefined,
  options: undefined,
  image: "",
  restore: undefined,
  restoreInPlace: undefined,
  leavesZlibOut: undefined,
  indexFilters: undefined,
  metrics: undefined,
};

interface Prerequisites {
  readonly connection: KubernetesConnection;
  readonly footing?: { readonly replicaSetName?: string };
  readonly workload: Omit<WorkloadInputs, keyof typeof NOT_IN_PREREQUISITES>;
}

interface ResourceState {
  readonly urn: string;
  readonly type: string;
  readonly parent?: string;
  /** Set on the old copy of a resource that is being replaced. */
  readonly delete?: boolean;
  readonly inputs?: unknown;
  readonly outputs?: unknown;
  /** Not in the state: the operation that still runs on the resource, or was cut short. */
  readonly pending?: string;
}

export interface StackExport {
  readonly deployment?: {
    readonly resources?: readonly ResourceState[];
    readonly pending_operations?: readonly { readonly type: string; readonly resource: ResourceState }[];
  };
}

export async function exportStack(stack: string, directory = "."): Promise<StackExport> {
  if (!existsSync(directory)) throw new Refusal(`the directory ${directory} does not exist`);
  const args = ["stack", "export", "--show-secrets", "--non-interactive", "--color=never", `--stack=${stack}`];
  const env = { ...process.env, PULUMI_SKIP_UPDATE_CHECK: "true" };
  // Neither failure may quote the standard output, which holds every secret of the stack.
  const { stdout } = await promisify(execFile)("pulumi", args, { cwd: directory, env, maxBuffer: Infinity }).catch(
    ({ code, stderr = "" }: { code?: unknown; stderr?: string }) => {
      // eslint-disable-next-line no-restricted-syntax -- the cause holds the standard output
      if (code === "ENOENT") throw new Refusal("--stack needs pulumi on the PATH; install it, or use --uri");
      // eslint-disable-next-line no-restricted-syntax -- the cause holds the standard output
      throw new Refusal(`pulumi could not read the stack ${stack}: ${stderr.trim().replace(/^error: /, "")}`);
    },
  );
  try {
    return JSON.parse(stdout) as StackExport;
  } catch {
    // eslint-disable-next-line no-restricted-syntax -- the parser's error quotes the standard output
    throw new Refusal("`pulumi stack export` did not print JSON");
  }
}

export interface DeclaredSet {
  readonly inputs: ConfigInputs;
  /** Pulumi keeps nothing of an update that failed, so `inputs` are then older than the stack, or mere outlines. */
  readonly unfinished?: "first update" | "last update";
  /** The hosts in our pods that such a last update declared. */
  readonly nextHosts?: readonly string[];
}

/** `choice` is a set's name, or its resource's, or `NAMESPACE/NAME`. */
export function declaredSetIn(state: StackExport, choice?: string): DeclaredSet {
  return chooseAmong(setsIn(state), choice);
}

/** As `declaredSetIn`, but a sharded cluster counts as one set, and its first shard stands for it. */
export function declaredDatabaseIn(state: StackExport, choice?: string): DeclaredSet {
  return chooseAmong(
    setsIn(state).filter(({ inputs }) => isWholeOrFirst(inputs)),
    choice,
  );
}

/** The set and, if it is a part of a sharded cluster, the other parts. The first shard comes first. */
export function partsWith(state: StackExport, set: DeclaredSet): DeclaredSet[] {
  const clusterOf = ({ inputs: { connection, workload } }: DeclaredSet): string | undefined =>
    workload?.partOf && isKubernetes(connection)
      ? `${connection.kubernetes.namespace}/${workload.partOf.cluster}`
      : undefined;
  if (clusterOf(set) === undefined) return [set];
  const parts = setsIn(state).filter((other) => clusterOf(other) === clusterOf(set));
  const rank = ({ inputs }: DeclaredSet): string => (isWholeOrFirst(inputs) ? "" : inputs.replicaSetName);
  return parts.sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
}

/** With no choice, every set of the stack's one database. */
export function declaredSetsIn(state: StackExport, choice?: string): DeclaredSet[] {
  return choice === undefined ? partsWith(state, declaredDatabaseIn(state)) : [declaredSetIn(state, choice)];
}

export function isWholeOrFirst({ connection, workload }: ConfigInputs): boolean {
  return (
    workload?.partOf === undefined ||
    (isKubernetes(connection) && connection.kubernetes.name === workload.partOf.cluster)
  );
}

/** The sharded cluster that the set is a part of, once an update has finished making it. */
export function clusterIn(state: StackExport, set: ConfigInputs): ClusterInputs | undefined {
  return set.workload?.partOf && outputsIn<ClusterInputs>(state, "ShardedCluster", set)[0];
}

function chooseAmong(candidates: readonly NamedSet[], choice: string | undefined): DeclaredSet {
  const sets = candidates.map(({ resourceName, ...set }) => ({
    set,
    names: [
      set.inputs.replicaSetName,
      qualifiedName(set.inputs),
      resourceName,
      qualifiedName(set.inputs)?.split("/")[1],
    ].filter((name) => name !== undefined),
  }));
  if (sets.length === 0) throw new Refusal("the stack holds no replica set; run `pulumi up` first, or use --uri");

  const [chosen, another] = sets.filter(({ names }) => choice === undefined || names.includes(choice));
  if (chosen !== undefined && another === undefined) return chosen.set;
  const isUnique = (name: string): boolean => sets.filter(({ names }) => names.includes(name)).length === 1;
  const choices = sets.map(({ names }) => names.find(isUnique) ?? names[0]).join(", ");
  const cause = chosen === undefined ? `the stack has no set ${choice}` : "the stack holds several sets";
  throw new Refusal(`${cause}; give --set one of: ${choices}`);
}

type NamedSet = DeclaredSet & { readonly resourceName?: string };

function setsIn(state: StackExport): NamedSet[] {
  // A set's Prerequisites is stored before anything else of an update, so it shows where that update was heading.
  const outlines = resourcesOf<Prerequisites>(state, "Groundwork").map(({ inputs }) => outlineOf(inputs));
  const configs = resourcesOf<ConfigInputs>(state, "ReplicaSetConfig").flatMap(
    ({ name, inputs, pending }): NamedSet[] => {
      const outline = outlines.find((candidate) => qualifiedName(candidate) === qualifiedName(inputs));
      const set = { resourceName: name, inputs };
      // With no Prerequisites, such a set has been destroyed or renamed since.
      if (pending === "creating" && inputs.workload !== undefined)
        return outline === undefined ? [] : [{ ...set, unfinished: "first update" }];
      const isBehind =
        outline && (pending === "updating" || !same(outline.workload, { ...inputs.workload, ...NOT_IN_PREREQUISITES }));
      const behind = isBehind && {
        unfinished: "last update" as const,
        nextHosts: outline.members.map(({ host }) => host),
      };
      return [{ ...set, ...behind }];
    },
  );
  const uninitiated = outlines.filter(
    (outline) => !configs.some(({ inputs }) => qualifiedName(inputs) === qualifiedName(outline)),
  );
  return [...configs, ...uninitiated.map((inputs) => ({ inputs, unfinished: "first update" as const }))];
}

function outlineOf({ connection, footing, workload }: Prerequisites): ConfigInputs {
  return {
    replicaSetName: footing?.replicaSetName ?? connection.kubernetes.name,
    members: workload.pods.map(({ host }) => ({ host })),
    connection,
    workload: { ...workload, ...NOT_IN_PREREQUISITES },
  };
}

function qualifiedName({ connection }: ConfigInputs): string | undefined {
  return isKubernetes(connection) ? `${connection.kubernetes.namespace}/${connection.kubernetes.name}` : undefined;
}

interface Declared<Inputs> {
  readonly name?: string;
  readonly inputs: Inputs;
  readonly pending?: string;
}

/**
 * A pending update has newer inputs than the state. A pending create may be of any age, because Pulumi keeps it through
 * every later update, so it counts only where nothing is stored. Pulumi lists the newest operation first.
 */
function resourcesOf<Inputs>({ deployment }: StackExport, kind: string): Declared<Inputs>[] {
  const pendingAs = (pending: string): ResourceState[] =>
    (deployment?.pending_operations ?? [])
      .filter(({ type }) => type === pending)
      .map(({ resource }) => ({ ...resource, pending }))
      .reverse();
  const resources = [...pendingAs("creating"), ...(deployment?.resources ?? []), ...pendingAs("updating")].filter(
    (resource) => resource.type === `pulumi-nodejs:dynamic/mongodb:${kind}` && !resource.delete,
  );
  return [...new Map(resources.map((resource) => [resource.urn, resource])).values()].map(
    ({ urn, inputs, pending }) => ({
      name: urn.split("::").at(-1),
      inputs: revealed(inputs) as Inputs,
      pending,
    }),
  );
}

/** The stored outputs of the resources of this kind that belong to the set. A resource that failed has none. */
export function outputsIn<Outputs>(state: StackExport, kind: string, set: ConfigInputs): Outputs[] {
  const siblings = childrenOf(state, set);
  return (state.deployment?.resources ?? [])
    .filter((resource) => resource.type === `pulumi-nodejs:dynamic/mongodb:${kind}` && !resource.delete)
    .filter((resource) => siblings.includes(resource) || hasConnection(resource.outputs, set))
    .map(({ outputs }) => revealed(outputs) as Outputs);
}

/** Those of the set's component. After an update that failed, some may still hold the kubeconfig before it. */
function childrenOf({ deployment }: StackExport, set: ConfigInputs): ResourceState[] {
  const resources = deployment?.resources ?? [];
  const { parent } =
    resources.find(({ type, inputs }) => /:(Groundwork|ReplicaSetConfig)$/.test(type) && hasConnection(inputs, set)) ??
    {};
  const isComponent = resources.some(({ urn, type }) => urn === parent && type.endsWith(":MongoReplicaSet"));
  return resources.filter((resource) => isComponent && resource.parent === parent && !resource.delete);
}

function hasConnection(stored: unknown, { connection }: ConfigInputs): boolean {
  return stored !== undefined && same((revealed(stored) as Partial<ConfigInputs>).connection, connection);
}

/** Those of the set's own declaration, and those that are resources of their own and name one of its members. */
export function indexFiltersIn(state: StackExport, { members, workload }: ConfigInputs): IndexFilterSpec[] {
  const { indexFilters = [] } = { ...workload } as Pick<QueryControlsSpec, "indexFilters">;
  const ours = members.map(({ host }) => withPort(host));
  const separate = resourcesOf<IndexFilterSpec & { hosts: readonly string[] }>(state, "IndexFilter")
    .filter(({ pending }) => pending !== "creating")
    .map(({ inputs }) => inputs)
    .filter(({ hosts }) => hosts.some((host) => ours.includes(withPort(host))));
  const all = [...separate, ...indexFilters];
  return [...new Map(all.map((filter) => [indexFilterKey(filter), filter])).values()];
}

function revealed(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(revealed);
  if (!isRecord(value)) return value;
  if (value[SIGNATURE_KEY] !== SECRET_SIGNATURE) return mapValues(value, revealed);
  if (typeof value.plaintext !== "string") throw new Refusal("pulumi did not decrypt the secrets of the stack");
  return revealed(JSON.parse(value.plaintext));
}
