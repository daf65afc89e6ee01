// What a preview knows and says about `restoreInPlace`.
import type { ConfigInputs } from "../../../observe/inputs";
import type { Goal, Observed } from "../../../plan/observed";
import type { Plan } from "../../../plan/plan";
import { describeDone, dueRestore } from "../../../plan/restoreInPlace";
import type { ProviderRun, RestorePreview } from "../run";
import type { ConfigState } from "./state";

/** Where no member can be read, an update that has succeeded with this very request shows that it was done. */
export function withStoredRestore(observed: Observed, { workload }: Goal, state: ConfigState | undefined): Observed {
  const [request, stored] = [workload?.restoreInPlace, state?.workload?.restoreInPlace];
  const { past = [], readFrom } = observed.restores ?? {};
  const isStored = request !== undefined && request.key === stored?.key && request.confirm === stored.confirm;
  if (readFrom !== undefined || !isStored || state?.workload?.paused) return observed;
  return { ...observed, restores: { past: [...past, { key: request.key, term: 1 }] } };
}

export async function restoreRemarks(run: ProviderRun, inputs: ConfigInputs, plan: Plan): Promise<RestorePreview> {
  const { start, goal, steps, blocked } = plan;
  const request = goal.workload?.restoreInPlace;
  const isRestoring = blocked === undefined && steps.some(({ step }) => step.kind === "switchData");
  if (isRestoring && run.previewRestore) return run.previewRestore(inputs, plan);
  if (request === undefined || dueRestore(start, goal)) return { risks: [], notes: [] };
  return { risks: [], notes: [describeDone(request, start.restores?.past ?? [])] };
}
