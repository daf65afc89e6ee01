import { isKubernetes, toFirstShard } from "../clients/connection";
import { KubernetesApi } from "../clients/kubernetes/api";
import { withAcceptedCredentials } from "../clients/kubernetes/storedAccess";
import { MemberPool } from "../clients/mongo/memberPool";
import { kubernetesRouter } from "../clients/mongo/routes";
import { URI_VARIABLE, poolForUri } from "../clients/mongo/uri";
import type { ClientCertificateInputs } from "../features/access/clientCertificate/issue";
import type { BackupConfigInputs } from "../features/backup/backupConfig/resource";
import type { OutsideName } from "../features/expose/findings";
import type { IndexFilterSpec } from "../features/queryControls/schema";
import type { ConfigInputs } from "../observe/inputs";
import type { Seeds } from "../observe/liveSet";
import type { ClusterInputs } from "../observe/sharded/context";
import { resolveMembership } from "../schema/membership";
import type { SetName } from "../shared/names";
import { Refusal } from "../shared/problem";
import {
  clusterIn,
  type DeclaredSet,
  declaredSetIn,
  declaredSetsIn,
  exportStack,
  indexFiltersIn,
  outputsIn,
  partsWith,
  type StackExport,
} from "./stackInputs";

export interface TargetChoice {
  readonly uri?: string;
  readonly stack?: string;
  readonly set?: string;
  readonly cwd?: string;
}

export interface Target extends Seeds {
  /** What the stack declares. Absent for a URI. */
  readonly inputs?: ConfigInputs;
  readonly unfinished?: DeclaredSet["unfinished"];
  readonly indexFilters?: readonly IndexFilterSpec[];
  readonly clientCertificates?: readonly ClientCertificateInputs[];
  readonly outsideNames?: readonly OutsideName[];
  /** Absent while backups are off, and for a URI. */
  readonly backup?: BackupConfigInputs;
  /** The sharded cluster that the set is a part of. */
  readonly sharded?: ClusterInputs;
  /** One client for every question, so that a credential plugin runs once. */
  readonly kubernetes?: { readonly api: KubernetesApi; readonly set: SetName };
}

export async function openTarget(choice: TargetChoice): Promise<Target> {
  const [target] = await openChosen(choice, (state) => [declaredSetIn(state, choice.set)]);
  return target as Target;
}

/** Every set of a sharded cluster, unless `set` names one. With `isWhole`, that names the cluster. */
export function openTargets(choice: TargetChoice, isWhole = false): Promise<Target[]> {
  const { set } = choice;
  return openChosen(choice, (state) =>
    isWhole && set !== undefined ? partsWith(state, declaredSetIn(state, set)) : declaredSetsIn(state, set),
  );
}

async function openChosen(
  { uri, stack, set, cwd }: TargetChoice,
  choose: (state: StackExport) => DeclaredSet[],
): Promise<Target[]> {
  if (stack === undefined) {
    if (set !== undefined || cwd !== undefined) throw new Refusal("--set and --cwd need --stack NAME");
    if (uri === undefined && !process.env[URI_VARIABLE]) {
      throw new Refusal(`say which set: give --stack NAME or --uri URI, or set ${URI_VARIABLE}`);
    }
    return [await poolForUri(uri)];
  }
  const state = await exportStack(stack, cwd);
  return Promise.all(choose(state).map((each, position) => targetOf(state, each, position === 0)));
}

/** Of several sets, the one that `speaksForCluster` also shows what belongs to all of them. */
async function targetOf(
  state: StackExport,
  { inputs, unfinished }: DeclaredSet,
  speaksForCluster: boolean,
): Promise<Target> {
  const ofWhole = <Outputs>(kind: string): Outputs[] =>
    speaksForCluster ? outputsIn<Outputs>(state, kind, inputs) : [];
  const declared = resolveMembership(inputs.members, inputs).config;
  const connection = isKubernetes(inputs.connection)
    ? await withAcceptedCredentials(inputs.connection)
    : inputs.connection;
  const kubernetes = isKubernetes(connection)
    ? { api: new KubernetesApi(connection.kubernetes), set: connection.kubernetes }
    : undefined;
  const sharded = speaksForCluster ? clusterIn(state, inputs) : undefined;
  return {
    kubernetes,
    // The stored credentials may have expired, so the cluster takes those that were accepted for the set.
    sharded: sharded && isKubernetes(connection) ? { ...sharded, connection: toFirstShard(connection) } : undefined,
    pool: kubernetes ? new MemberPool(kubernetesRouter(kubernetes.api, kubernetes.set)) : MemberPool.for(connection),
    hosts: declared.members.map(({ host }) => host),
    setName: inputs.replicaSetName,
    declared,
    inputs: { ...inputs, connection },
    unfinished,
    indexFilters: indexFiltersIn(state, inputs),
    clientCertificates: ofWhole<ClientCertificateInputs>("ClientCertificate"),
    outsideNames: ofWhole<OutsideName>("ExternalAddress"),
    backup: outputsIn<BackupConfigInputs>(state, "BackupConfig", inputs).find(
      (backup) => backup.connection.kubernetes.name === kubernetes?.set.name,
    ),
  };
}
