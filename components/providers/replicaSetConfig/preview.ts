// The plan for a preview: from the live set where it can be read, else from the stored state.
import { isKubernetes } from "../../connect/connection";
import { type ConfigInputs, goalOf } from "../../converge/goal";
import { Observer } from "../../converge/observe";
import { isVoterListDue } from "../../converge/records";
import { withContext } from "../../converge/session";
import { observeSettled } from "../../converge/settle";
import { placementsOf } from "../../converge/workload/placements";
import { type Placements, describePlan } from "../../plan/describe";
import { emptyWorld, settle } from "../../plan/model";
import { type Plan, plan } from "../../plan/plan";
import { describeStates } from "../../plan/step";
import { type Goal, type World, hostsOf, isEmpty, isHealthy, processAt } from "../../plan/world";
import { shortNames } from "../../spec/names";
import { messageOf } from "../../spec/problem";
import { memberAt } from "../../spec/setConfig";
import { hasUnknown } from "../../spec/values";
import { type ConfigState, memoryOf, storedWorld } from "./state";

export interface Preview {
  /** Absent where the inputs are not known yet. */
  readonly plan?: Plan;
  readonly text: string;
  /** There is something to say even if nothing changes. */
  readonly isNoteworthy: boolean;
  /** The runtime Secret needs an update, though no member may. */
  readonly isUpkeepDue?: boolean;
}

interface Basis {
  readonly world: World;
  readonly goal: Goal;
  readonly placements: Placements;
  readonly notes: readonly string[];
  readonly isUpkeepDue?: boolean;
}

export async function preview(inputs: ConfigInputs, state: ConfigState | undefined): Promise<Preview> {
  const unknown = unknownKeys(inputs);
  if (unknown.length > 0) {
    const name = hasUnknown(inputs.replicaSetName) ? "replica set" : inputs.replicaSetName;
    return {
      text: `${name}: no plan yet\n  note: not known until the update runs: ${unknown.join(", ")}`,
      isNoteworthy: true,
    };
  }
  const { world, goal, placements, notes, isUpkeepDue } = await findBasis(inputs, state);
  const planned = plan(world, goal);
  const isAiling = world.config?.members.some(({ host }) => !isHealthy(world, host)) ?? false;
  return {
    plan: planned,
    text: describePlan(planned, placements, notes),
    isNoteworthy: notes.length > 0 || isAiling,
    isUpkeepDue,
  };
}

/** An unknown pod template is planned as a changed one, and an unknown connection as a set out of reach. */
function unknownKeys({ connection: _connection, statefulSetUid: _uid, workload, ...inputs }: ConfigInputs): string[] {
  const relevant = { ...inputs, ...workload, template: undefined, image: undefined, indexFilters: undefined };
  return Object.entries(relevant).flatMap(([key, value]) => (hasUnknown(value) ? [key] : []));
}

async function findBasis(inputs: ConfigInputs, state: ConfigState | undefined): Promise<Basis> {
  if (state === undefined && inputs.workload !== undefined) {
    if (inputs.members.length > inputs.workload.pods.length) return joiningBasis(inputs);
    return offlineBasis(
      inputs,
      state,
      "where the volumes already hold this set, it carries on from them and is not founded",
    );
  }
  const source = state === undefined ? "planned as a new set" : "planned from the stored state";
  if (hasUnknown(inputs.connection))
    return offlineBasis(inputs, state, `${source}, because the connection is not known yet`);
  try {
    return await liveBasis(inputs, state);
  } catch (error) {
    return offlineBasis(inputs, state, `${source}, because the set cannot be reached: ${messageOf(error)}`);
  }
}

async function offlineBasis(inputs: ConfigInputs, state: ConfigState | undefined, note: string): Promise<Basis> {
  const goal = goalOf(inputs);
  const access =
    state === undefined && !hasUnknown(inputs.connection) && isKubernetes(inputs.connection)
      ? inputs.connection.kubernetes
      : undefined;
  return {
    goal,
    world: state === undefined ? emptyWorld(goal) : storedWorld(state, inputs),
    placements: await placementsOf(state?.workload, inputs.workload, access),
    notes: [note],
  };
}

/** Until its runtime Secret exists, a new stack cannot log in to the set that it joins. */
async function joiningBasis(inputs: ConfigInputs): Promise<Basis> {
  const basis = await offlineBasis(
    inputs,
    undefined,
    "planned as if externalMembers run as declared; they have not been read yet",
  );
  const { world, goal } = basis;
  const config = {
    ...goal.config,
    members: goal.config.members.filter(({ host }) => !goal.workload?.hosts.includes(host)),
  };
  const processes = {
    ...world.processes,
    ...Object.fromEntries(hostsOf(config).map((host) => [host, { health: "healthy" } as const])),
  };
  return { ...basis, world: settle({ ...world, config, processes }) };
}

function liveBasis(inputs: ConfigInputs, state: ConfigState | undefined): Promise<Basis> {
  return withContext(inputs, memoryOf(state ?? {}), async (context) => {
    const { goal } = context;
    const observer = new Observer(context);
    const observation = await observeSettled(() => observer.observe());
    const { world: live, readings, cluster } = observation;
    const isSilent =
      [...readings.values()].every(({ hello }) => hello === undefined) &&
      !hostsOf(goal.config).every((host) => isEmpty(live, host));
    const isUpkeepDue = isVoterListDue(context, observation);
    const known = {
      ...live,
      featureCompatibility: live.featureCompatibility ?? state?.featureCompatibility,
      ...(isSilent && { config: state?.config }),
    };
    // Where no member answers, only broken pods that the update will mend give a plan.
    if (isSilent && (state === undefined || plan(known, goal).blocked))
      throw new Error(describeStates(live, hostsOf(goal.config).slice(0, 3)));

    // The same update may be about to start them.
    const awaited = hostsOf(goal.config).filter(
      (host) =>
        !goal.workload?.hosts.includes(host) &&
        !readings.get(host)?.hello &&
        processAt(live, host).health === "down" &&
        !(known.config && memberAt(known.config, host)),
    );
    return {
      goal,
      world: {
        ...known,
        processes: { ...known.processes, ...Object.fromEntries(awaited.map((host) => [host, { health: "blank" }])) },
      },
      placements: await placementsOf(state?.workload, inputs.workload, cluster),
      isUpkeepDue,
      notes: [
        awaited.length > 0 && `${shortNames(awaited)} must be running and empty by the time of the update`,
        isUpkeepDue && "the update writes the list of voters into the runtime Secret",
      ].filter((note) => note !== false),
    };
  });
}
