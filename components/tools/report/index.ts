import { type CommentOptions, renderComment } from "./comment";
import { parsePreview } from "./preview";
import { type Gate, exitStatus, review, verdictOf } from "./review";

export type { Gate };

/** A preview holds each changed resource's state twice, so it can be large. */
export const MAX_PREVIEW_MEGABYTES = 256;

export interface ReportOptions extends CommentOptions {
  readonly failOn: Gate;
  readonly pulumiStatus?: number;
}

export function reportOn(previewText: string, options: ReportOptions): { markdown: string; status: number } {
  const reviewed = review(parsePreview(previewText, options.pulumiStatus));
  return { markdown: renderComment(reviewed, options), status: exitStatus(verdictOf(reviewed), options.failOn) };
}
