// The executor of each kind of step. The type of the table makes the compiler find a kind that has none.
import type { Context } from "../../observe/context";
import type { Observation } from "../../observe/observer";
import { votersToListBefore } from "../../plan/emptyVoters";
import { servingIn } from "../../plan/invariants";
import { hostsOf, isRunning } from "../../plan/observed";
import type { KindName, Step } from "../../plan/steps";
import { canAcknowledge, memberAt } from "../../shared/setConfig";
import { listVoters } from "../records";
import * as config from "./config";
import type { Executor } from "./executor";
import * as maintenance from "./maintenance";
import * as options from "./options";
import * as pods from "./pods";
import * as restore from "./restore";
import * as restoreInPlace from "./restoreInPlace";
import * as security from "./security";
import { changeSyncSources } from "./syncSources";
import * as volumes from "./volumes";

const EXECUTORS: { readonly [Name in KindName]: Executor<Name> } = {
  ...config,
  ...restore,
  ...restoreInPlace,
  ...pods,
  ...volumes,
  ...maintenance,
  ...options,
  ...security,
};

/** What comes before a step and harms nothing if the step then does not run. True if that took time. */
export async function prepare(step: Step, context: Context, observation: Observation): Promise<boolean> {
  const { observed } = observation;
  const leaving =
    step.kind === "reconfig" && observed.config
      ? hostsOf(observed.config).filter((host) => !memberAt(step.config, host))
      : [];
  const stopping = step.kind === "restart" ? [step.host] : leaving;
  const hasListed = await listVoters(context, observation, votersToListBefore(step, observed));
  const isPausing = step.kind === "pause";
  // A member that leaves may hold the only copy of entries that no slice has yet.
  if (
    (isPausing || leaving.length > 0) &&
    isRunning(observed) &&
    canAcknowledge(observed.config, "majority", servingIn(observed))
  )
    await context.backups?.beforeLeaving(observed.primary, isPausing ? step.hosts : leaving);
  await Promise.all(stopping.map((host) => changeSyncSources(context, observation, host)));
  return hasListed || stopping.length > 0;
}

export function execute(step: Step, context: Context, observation: Observation): Promise<unknown> {
  return (EXECUTORS[step.kind] as Executor<KindName>)(step, context, observation);
}
