// Runs the loop on one set: for its own resource, and for the cluster that it is a part of.
import { type KubernetesConnection, toPart } from "../../../clients/connection";
import { say } from "../../../clients/log";
import { Convergence } from "../../../converge/convergence";
import type { Context, Memory } from "../../../observe/context";
import type { ConfigInputs } from "../../../observe/inputs";
import { withContext } from "../../../observe/session";
import type { Goal } from "../../../plan/observed";
import { Refusal } from "../../../shared/problem";
import { canonicalJson } from "../../../shared/values";
import { type ProviderRun, setKeyOf } from "../run";
import { type ConfigState, stateOf } from "./state";

export function convergeSet(
  run: ProviderRun,
  inputs: ConfigInputs,
  memory: Memory,
  { isCreating, ceiling }: Pick<Context, "isCreating"> & Pick<Goal, "ceiling"> = {},
): Promise<ConfigState | undefined> {
  const report = (line: string): void => say(`${inputs.replicaSetName}: ${line}`);
  return run.leases.holding(inputs.connection, (lease) =>
    withContext(inputs, memory, async (context) => {
      const backups = lease && (await run.backupSteps?.(context, { report, confirmLease: () => lease.confirm() }));
      const goal = { ...context.goal, ceiling };
      const { observed } = await new Convergence({ ...context, goal, isCreating, backups }, report, {
        lease,
        volatileSettings: run.volatileSettings,
      })
        .run()
        .finally(() => run.followSet?.(context, run.otherNamespaces));
      if (backups?.inPlace.hasSwitched) run.restoredSets.add(setKeyOf(inputs.connection));
      return stateOf(inputs, memory, observed);
    }),
  );
}

/** The inputs of one set of a cluster. The cluster's resources depend on every set, so Pulumi has checked those first. */
export function declaredPart(run: ProviderRun, cluster: KubernetesConnection, setName: string): ConfigInputs {
  const inputs = run.declaredSets.get(canonicalJson(toPart(cluster, setName)));
  if (inputs === undefined) throw new Refusal(`this update leaves ${setName} out; run pulumi up with no --target`);
  return inputs;
}
