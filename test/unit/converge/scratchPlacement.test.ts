import { expect, test } from "vitest";
import { isSamePlacement, suitsNoNode } from "../../../components/converge/scratch/placement";

const UNMATCHED = "node(s) didn't match Pod's node affinity/selector";
const message = (reasons) =>
  `0/4 nodes are available: ${reasons}. preemption: 0/4 nodes are available: 4 Preemption is not helpful for scheduling.`;

test.each([
  [message(`4 ${UNMATCHED}`), true],
  [message(`1 node(s) had untolerated taint {db: }, 1 node(s) were unschedulable, 2 ${UNMATCHED}`), true],
  [message(`1 Insufficient memory, 3 ${UNMATCHED}`), false],
  [message("4 Too many pods"), false],
  ["the words of another scheduler", false],
  ["", false],
])("%s: a member would be turned away too: %s", (text, expected) => expect(suitsNoNode(text)).toBe(expected));

test.each([
  [{ nodeSelector: {}, tolerations: [], affinity: { podAntiAffinity: {} } }, true],
  [{ nodeSelector: { pool: "db" } }, false],
  [{ tolerations: [{ key: "db" }] }, false],
  [{ affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: {} } } }, false],
])("%j is the same placement as none: %s", (spec, expected) => expect(isSamePlacement(spec, {})).toBe(expected));
