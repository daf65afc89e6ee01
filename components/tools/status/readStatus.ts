import { takeSurvey } from "../../observe/fullSurvey";
import { findSet } from "../../observe/liveSet";
import type { Target } from "../target";
import { observePods } from "./cluster";
import { type SetStatus, statusOf } from "./status";

export async function readStatus(target: Target): Promise<SetStatus> {
  const [survey, cluster] = await Promise.all([findSet(target).then(takeSurvey), observePods(target)]);
  return statusOf(survey, cluster?.placements);
}
