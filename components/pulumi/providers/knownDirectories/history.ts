// A directory that has existed is never made again, for its disk may be unmounted.
import type { KubernetesConnection } from "../../../clients/connection";
import { type Kube, KubernetesApi, labelSelector, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { tokenOf } from "../../../observe/earlierSet";
import { isSameLocation } from "../../../shared/location";
import { HOSTNAME_LABEL, directoryJobLabels } from "../../../shared/names";
import { hasUnknown } from "../../../shared/values";
import type { Directory, DirectoryGroup } from "./resource";

interface History {
  readonly location: string;
  readonly isKnown: boolean;
  readonly hasJob: boolean;
}

/** A directory is known if the set's identity lists it, or if a Job has made it. */
async function readHistory(
  { kubernetes: set }: KubernetesConnection,
  { directories, jobNamespace }: DirectoryGroup,
  startEmpty: string | undefined,
): Promise<History[]> {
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

/** The locations of those that have existed before. */
export async function knownDirectories(
  connection: KubernetesConnection,
  groups: readonly DirectoryGroup[],
  startEmpty?: string,
): Promise<string[]> {
  const histories = await Promise.all(groups.map((group) => readHistory(connection, group, startEmpty)));
  return histories.flat().flatMap(({ isKnown, location }) => (isKnown ? location : []));
}

/** After a refresh, Pulumi creates a deleted Job again, and that Job must not take the member for a new one. */
export async function isKnownOutdated(
  known: readonly string[],
  connection: KubernetesConnection,
  groups: readonly DirectoryGroup[],
  startEmpty?: string,
): Promise<boolean> {
  const isMissing = ({ location }: { readonly location: string }): boolean => !known.includes(location);
  const open = hasUnknown(connection) ? [] : groups.filter(({ directories }) => directories.some(isMissing));
  const histories = await Promise.all(open.map((group) => readHistory(connection, group, startEmpty).catch(() => [])));
  return histories.flat().some((history) => history.isKnown && !history.hasJob && isMissing(history));
}
