// The plan for a preview: from the live set where it can be read, else from the stored state.
import { isKubernetes } from "../../../clients/connection";
import { KubernetesApi } from "../../../clients/kubernetes/api";
import { type Identity, type RuntimeState, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { readIdentity } from "../../../converge/identity";
import { areMarksDue, isVoterListDue, showsUnfinishedChange } from "../../../converge/records";
import type { Context } from "../../../observe/context";
import { tokenOf } from "../../../observe/earlierSet";
import { type ConfigInputs, goalOf } from "../../../observe/inputs";
import type { ClusterView } from "../../../observe/kubernetes/clusterView";
import { locationOfData, placementsOf } from "../../../observe/kubernetes/placements";
import { MissingObject } from "../../../observe/kubernetes/statefulSets";
import { Observer } from "../../../observe/observer";
import { BadSecret } from "../../../observe/security/ownSecret";
import { withContext } from "../../../observe/session";
import { observeSettled } from "../../../observe/settle";
import { describeStates } from "../../../plan/decision";
import { type Placements, type PlanDocument, documentOf, documentWithoutPlan } from "../../../plan/document";
import { emptySet, settle } from "../../../plan/model";
import { type Goal, type Observed, hostsOf, isEmpty, isHealthy, leavingPods, processAt } from "../../../plan/observed";
import { type Plan, plan } from "../../../plan/plan";
import { refuseStartEmpty } from "../../../plan/primary";
import { callsForBackup } from "../../../plan/risks";
import { awaitsVolume, retentionWarning, startsEmpty } from "../../../plan/volumes";
import { shortNames } from "../../../shared/names";
import { messageOf } from "../../../shared/problem";
import { type Member, memberAt } from "../../../shared/setConfig";
import { hasUnknown } from "../../../shared/values";
import type { ProviderRun } from "../run";
import { withLostVolumes } from "./lostVolumes";
import {
  backupMemberNotes,
  describeBackups,
  numericConcernWarnings,
  pauseNotes,
  replacementNotes,
  uriWarnings,
  zlibNotes,
} from "./remarks";
import { restoreRemarks, withStoredRestore } from "./restoreInPlace";
import { type ConfigState, memoryOf, storedSet } from "./state";

export interface Preview {
  /** Absent where the inputs are not known yet. */
  readonly plan?: Plan;
  readonly document: PlanDocument;
  /** There is something to say even if nothing changes. */
  readonly isNoteworthy: boolean;
  /** The runtime Secret needs an update, though no member may. */
  readonly isUpkeepDue?: boolean;
}

interface Basis {
  readonly observed: Observed;
  readonly goal: Goal;
  readonly basis: PlanDocument["basis"];
  readonly placements: Placements;
  /** By host, where the data of each member that leaves lies. */
  readonly locations: Readonly<Record<string, string>>;
  readonly notes: readonly string[];
  readonly risks?: readonly string[];
  /** Members may still be starting, so a refusal is shown and left to the update. */
  readonly isTentative?: boolean;
  readonly isUpkeepDue?: boolean;
}

const SETS_ASIDE = "each member first moves any data that it finds into a folder .set-aside-* on its own volume";
const UNFINISHED = "an earlier update did not finish";

export async function preview(
  run: ProviderRun,
  inputs: ConfigInputs,
  state: ConfigState | undefined,
): Promise<Preview> {
  const unknown = unknownKeys(run, inputs);
  if (unknown.length > 0) {
    const name = hasUnknown(inputs.replicaSetName) ? "replica set" : inputs.replicaSetName;
    const note = `not known until the update runs: ${unknown.join(", ")}`;
    return { document: documentWithoutPlan(name, [note]), isNoteworthy: true };
  }
  const {
    observed,
    goal,
    isUpkeepDue,
    isTentative,
    locations,
    risks = [],
    ...circumstances
  } = await findBasis(inputs, state);
  const { blocked, ...rest } = plan(withStoredRestore(observed, goal, state), goal);
  const planned = isTentative ? rest : { ...rest, blocked };
  const stops = isTentative && blocked ? [`the update may stop: ${blocked.cause}; ${blocked.fix}`] : [];
  const isForceUnseen = goal.force !== undefined && circumstances.basis !== "live set";
  const unseen = isForceUnseen
    ? ["forceReconfig is set, and this preview cannot show which writes a force would lose"]
    : [];
  const restoring = await restoreRemarks(run, inputs, planned);
  const isAiling = observed.config?.members.some(({ host }) => !isHealthy(observed, host)) ?? false;
  return {
    plan: planned,
    document: documentOf(planned, {
      ...circumstances,
      backups: callsForBackup(planned) ? await describeBackups(run, inputs, planned, circumstances.basis) : undefined,
      risks: [...risks, ...restoring.risks, ...stops, ...unseen],
      warnings: [...uriWarnings(planned, state), ...numericConcernWarnings(planned)],
      notes: [
        ...circumstances.notes,
        ...restoring.notes,
        ...replacementNotes(planned, locations),
        ...backupMemberNotes(planned, inputs),
        ...pauseNotes(planned),
        ...zlibNotes(inputs, state),
      ],
    }),
    isNoteworthy:
      [...circumstances.notes, ...restoring.notes].length > 0 || isAiling || retentionWarning(observed, goal) !== false,
    isUpkeepDue,
  };
}

/** An unknown pod template is planned as a changed one, and an unknown connection as a set out of reach. */
function unknownKeys({ volatileSettings }: ProviderRun, { workload, ...inputs }: ConfigInputs): string[] {
  const harmless = [
    "connection",
    "statefulSetUid",
    "template",
    "templates",
    "image",
    "backupMember",
    ...Object.keys(volatileSettings),
  ];
  return Object.entries({ ...inputs, ...workload }).flatMap(([key, value]) =>
    hasUnknown(value) && !harmless.includes(key) ? [key] : [],
  );
}

async function findBasis(inputs: ConfigInputs, state: ConfigState | undefined): Promise<Basis> {
  if (state === undefined && inputs.workload !== undefined) {
    const identity = await earlierIdentity(inputs).catch(() => undefined);
    if (identity !== undefined) return returningBasis(inputs, identity);
    if (inputs.members.length > inputs.workload.pods.length) return joiningBasis(inputs);
    return offlineBasis(
      inputs,
      state,
      "where the volumes already hold this set, it carries on from them and is not initiated",
    );
  }
  const source = state === undefined ? "planned as a new set" : "planned from the stored state";
  if (hasUnknown(inputs.connection))
    return offlineBasis(inputs, state, `${source}, because the connection is not known yet`);
  try {
    return await liveBasis(inputs, state);
  } catch (error) {
    const basis = await offlineBasis(
      inputs,
      state,
      `${source}, because the set cannot be reached: ${messageOf(error)}`,
    );
    const runtime = await readRuntimeState(inputs).catch(() => undefined);
    return isLeftUnfinished(runtime, state)
      ? { ...basis, isUpkeepDue: true, notes: [...basis.notes, UNFINISHED] }
      : // If the update has not put the Secret right by now, it must fail, and not pass for one with nothing to do.
        { ...basis, isUpkeepDue: error instanceof BadSecret };
  }
}

async function offlineBasis(inputs: ConfigInputs, state: ConfigState | undefined, note: string): Promise<Basis> {
  const goal = goalOf(inputs);
  const access =
    state === undefined && !hasUnknown(inputs.connection) && isKubernetes(inputs.connection)
      ? inputs.connection.kubernetes
      : undefined;
  const assumed = state === undefined ? emptySet(goal) : storedSet(state, inputs);
  return {
    goal,
    basis: state === undefined ? "new set" : "stored state",
    observed: await withLostVolumes(assumed, goal, inputs, state).catch((error: unknown) => {
      if (error instanceof MissingObject) throw error;
      // A preview goes on without the cluster.
      return assumed;
    }),
    placements: await placementsOf(state?.workload, inputs.workload, access),
    locations: Object.fromEntries(
      (state?.workload?.pods ?? []).flatMap(({ host, location }) => (location ? [[host, location]] : [])),
    ),
    notes: [note],
  };
}

function isLeftUnfinished(runtime: RuntimeState | undefined, state: ConfigState | undefined): boolean {
  return runtime !== undefined && state?.workload !== undefined && showsUnfinishedChange(runtime, state.workload);
}

async function readRuntimeState({ connection }: ConfigInputs): Promise<RuntimeState | undefined> {
  if (!isKubernetes(connection)) return undefined;
  return (await readRuntime(new KubernetesApi(connection.kubernetes), connection.kubernetes))?.state;
}

async function earlierIdentity({ connection }: ConfigInputs): Promise<Identity | undefined> {
  if (!isKubernetes(connection) || hasUnknown(connection)) return undefined;
  return readIdentity(new KubernetesApi(connection.kubernetes), connection.kubernetes);
}

/** The stack has no state of the set, but the set has run: after a destroy or a lost state, or in a `--replace`. */
async function returningBasis(inputs: ConfigInputs, identity: Identity): Promise<Basis> {
  const live = await liveBasis(inputs, undefined).catch(() => undefined);
  if (live !== undefined) return { ...live, isTentative: refuseStartEmpty(live.observed, live.goal) === undefined };
  const basis = await offlineBasis(
    inputs,
    undefined,
    "where the volumes already hold this set, it carries on from them and is not initiated",
  );
  const earlierSet = { token: tokenOf(identity), locations: Object.values(identity.locations) };
  return inputs.startEmpty === earlierSet.token
    ? { ...basis, observed: { ...basis.observed, earlierSet }, notes: [SETS_ASIDE] }
    : {
        ...basis,
        observed: { ...basis.observed, restores: identity.restoredInPlace && { past: [identity.restoredInPlace] } },
        risks: ["the set ran before and cannot be read until its pods run, so the update may take other steps"],
      };
}

/** Until its runtime Secret exists, a new stack cannot log in to the set that it joins. */
async function joiningBasis(inputs: ConfigInputs): Promise<Basis> {
  const basis = await offlineBasis(
    inputs,
    undefined,
    "planned as if externalMembers run as declared; they have not been read yet",
  );
  const { observed, goal } = basis;
  const config = {
    ...goal.config,
    members: goal.config.members.filter(({ host }) => !goal.workload?.hosts.includes(host)),
  };
  const processes = {
    ...observed.processes,
    ...Object.fromEntries(hostsOf(config).map((host) => [host, { health: "healthy" } as const])),
  };
  return { ...basis, observed: settle({ ...observed, config, processes }) };
}

function liveBasis(inputs: ConfigInputs, state: ConfigState | undefined): Promise<Basis> {
  return withContext(inputs, memoryOf(state ?? {}), async (opened) => {
    const context = { ...opened, isCreating: state === undefined };
    const { goal } = context;
    const observer = new Observer(context);
    const observation = await observeSettled(() => observer.observe());
    const { observed: live, cluster } = observation;
    const { readings } = observation.survey;
    // A new, empty member may answer while those that hold the set are paused or still starting.
    const isAwaited = (host: string): boolean =>
      !isEmpty(live, host) &&
      (processAt(live, host).health === "starting" || live.workload?.paused?.includes(host) === true);
    const isSilent =
      ([...readings.values()].every(({ hello }) => hello === undefined) &&
        !hostsOf(goal.config).every((host) => isEmpty(live, host))) ||
      (live.config === undefined && state !== undefined && hostsOf(state.config).some(isAwaited));
    const isOnLostVolumes =
      live.config === undefined &&
      !startsEmpty(live, goal) &&
      hostsOf(goal.config).some((host) => awaitsVolume(live, host));
    const isListDue = isVoterListDue(context, observation);
    const isMarkDue = areMarksDue(context, observation);
    const isUnfinished = isLeftUnfinished(cluster?.runtime.state, state);
    const known = {
      ...live,
      featureCompatibility: live.featureCompatibility ?? state?.featureCompatibility,
      ...((isSilent || isOnLostVolumes) && { config: state?.config, concerns: state?.concerns ?? live.concerns }),
    };
    // Where no member answers, only broken pods that the update will mend give a plan.
    const { blocked } = isSilent ? plan(withStoredRestore(known, goal, state), goal) : {};
    if (isSilent && (state === undefined || (blocked && !blocked.endsWithToken)))
      throw new Error(describeStates(live, hostsOf(goal.config).slice(0, 3)));

    // A new member that does not answer is planned as empty if it is outside Kubernetes or has a name. The same update
    // may be about to start it, or has just made its pod, which may wait a moment for a node.
    const awaited = hostsOf(goal.config).filter(
      (host) =>
        !inputs.workload?.pods.some((place) => place.host === host && place.member === undefined) &&
        !readings.get(host)?.hello &&
        processAt(live, host).health === "down" &&
        !(known.config && memberAt(known.config, host)),
    );
    return {
      goal,
      basis: "live set",
      observed: {
        ...known,
        processes: { ...known.processes, ...Object.fromEntries(awaited.map((host) => [host, { health: "blank" }])) },
      },
      placements: await placementsOf(state?.workload, inputs.workload, cluster),
      locations: await locationsOfLeavers(context, cluster, known),
      isUpkeepDue: isListDue || isMarkDue || isUnfinished,
      notes: [
        awaited.length > 0 && `${shortNames(awaited)} must be running and empty by the time of the update`,
        isListDue && "the update writes the list of voters into the runtime Secret",
        isMarkDue && "the update brings the marks on the volumes up to date",
        isUnfinished && UNFINISHED,
      ].filter((note) => note !== false),
    };
  });
}

async function locationsOfLeavers(
  { cluster, goal }: Context,
  view: ClusterView | undefined,
  observed: Observed,
): Promise<Record<string, string>> {
  if (cluster === undefined || view === undefined) return {};
  const locate = async ({ host }: Member): Promise<[string, string]> => [
    host,
    await locationOfData(cluster, view, host),
  ];
  return Object.fromEntries(await Promise.all(leavingPods(observed, goal).map(locate)));
}
