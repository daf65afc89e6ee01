import { type Kube, KubernetesApi, labelSelector, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { tokenOf } from "../../../observe/earlierSet";
import { isSameLocation } from "../../../shared/location";
import { HOSTNAME_LABEL, directoryJobLabels } from "../../../shared/names";
import { hasUnknown, same } from "../../../shared/values";
import type { ProviderFactory } from "../run";
import type { Directory, KnownDirectoriesInputs } from "./resource";

type State = KnownDirectoriesInputs & { readonly known: readonly string[] };

interface History {
  readonly location: string;
  readonly isKnown: boolean;
  readonly hasJob: boolean;
}

/** A directory is known if the set's identity lists it, or if a Job has made it. */
async function readHistory(inputs: KnownDirectoriesInputs): Promise<History[]> {
  const { connection, directories, jobNamespace, startEmpty } = inputs;
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  // LocalStorage has no runtime Secret, and the operate Role lists no Jobs. Each of them has the other source.
  const [runtime, jobs] = await Promise.all([
    unlessForbidden(readRuntime(api, set)),
    jobNamespace === undefined
      ? undefined
      : unlessForbidden(api.list<Kube.V1Job>(namespaced(jobNamespace, "jobs"), labelSelector(directoryJobLabels(set)))),
  ]);
  const identity = runtime?.state.identity;
  const startsEmpty = identity !== undefined && startEmpty === tokenOf(identity);
  return directories.map((directory) => {
    const own = jobs?.filter((job) => isJobOf(directory, job));
    const isListed = Object.values(identity?.locations ?? {}).some((other) =>
      isSameLocation(other, directory.location),
    );
    const wasMade = own?.some(({ status }) => Boolean(status?.succeeded)) ?? false;
    // After a kill or a lost state Pulumi takes the declared Job over, and cannot edit it. Its answer then stands.
    const declared = own?.find(({ metadata }) => metadata?.name === directory.job);
    const answer = declared?.spec?.template.spec?.containers[0]?.env?.find(({ name }) => name === "PLACE")?.value;
    const isKnown = answer === undefined ? !startsEmpty && (isListed || wasMade) : answer === "known";
    return { location: directory.location, isKnown, hasJob: own?.length !== 0 };
  });
}

function isJobOf({ node, pathInJob }: Directory, { spec }: Kube.V1Job): boolean {
  const { nodeSelector, containers = [] } = spec?.template.spec ?? {};
  return nodeSelector?.[HOSTNAME_LABEL] === node && containers.some(({ command }) => command?.includes(pathInJob));
}

async function stateOf(inputs: KnownDirectoriesInputs): Promise<State> {
  const known = (await readHistory(inputs)).filter(({ isKnown }) => isKnown).map(({ location }) => location);
  return { ...inputs, known };
}

export const createProvider: ProviderFactory = () => ({
  async diff(_: string, olds: State, news: KnownDirectoriesInputs) {
    const declared = ({ directories, jobNamespace, startEmpty, follows }: KnownDirectoriesInputs): unknown[] => [
      directories,
      jobNamespace,
      startEmpty,
      follows,
    ];
    if (!same(declared(olds), declared(news))) return { changes: true };
    if (hasUnknown(news.connection) || olds.known.length === news.directories.length) return { changes: false };
    // After a refresh, Pulumi creates a deleted Job again, and that Job must not take the member for a new one.
    const history = await readHistory(news).catch(() => []);
    return {
      changes: history.some(({ location, isKnown, hasJob }) => isKnown && !hasJob && !olds.known.includes(location)),
    };
  },

  async create(inputs: KnownDirectoriesInputs) {
    return { id: inputs.connection.kubernetes.name, outs: await stateOf(inputs) };
  },

  async update(_: string, _olds: State, inputs: KnownDirectoriesInputs) {
    return { outs: await stateOf(inputs) };
  },
});
