import { observePods } from "./cluster";
import { findSet } from "./liveSet";
import { type SetStatus, statusOf } from "./status";
import { takeSurvey } from "./survey";
import type { Target } from "./target";

export async function readStatus(target: Target): Promise<SetStatus> {
  const [survey, cluster] = await Promise.all([findSet(target).then(takeSurvey), observePods(target)]);
  return statusOf(survey, cluster?.placements);
}
