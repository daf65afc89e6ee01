import { shortNames } from "../shared/names";
import { type Member, majorityOf, memberAt, votersOf } from "../shared/setConfig";
import { describeStates } from "./decision";
import { type Placement, hostsOf, processAt } from "./observed";
import type { Plan } from "./plan";
import { retentionWarning } from "./volumes";

export const UNJOURNALED = "a crash can lose writes that a majority acknowledged";

const names = (members: readonly Member[]): string => shortNames(members.map(({ host }) => host));

/** What is allowed, but probably not what the user wants. */
export function warningsFor({ goal, start }: Plan, placements: Readonly<Record<string, Placement>>): string[] {
  const voters = votersOf(goal.config);
  const majority = majorityOf(goal.config);
  const arbiters = voters.filter((member) => member.arbiterOnly);
  const delayed = voters.filter((member) => member.secondaryDelaySecs > 0);
  const nodes = voters.map(({ host }) => placements[host]?.node);
  const crowded = [...new Set(nodes)].filter(
    (node) => node !== undefined && voters.length > 1 && nodes.filter((other) => other !== node).length < majority,
  );
  const failing = hostsOf(goal.config).filter(
    (host) => start.config && memberAt(start.config, host) && ["down", "stale"].includes(processAt(start, host).health),
  );
  const withoutIndexes = voters.filter((member) => !member.buildIndexes);
  const spareDataVoters = Math.max(0, voters.length - arbiters.length - majority);
  return [
    voters.length % 2 === 0 &&
      `${voters.length} voters survive no more losses than ${voters.length - 1}; use an odd number`,
    arbiters.length > 0 &&
      `an arbiter (${names(arbiters)}) acknowledges no write, so majority writes stall with ${spareDataVoters + 1} of the data members down`,
    delayed.length > 0 &&
      `a delayed member (${names(delayed)}) votes, so majority writes may wait for its delay; give it votes: 0`,
    ...crowded.map((node) => `the loss of ${node} alone would cost the majority`),
    !goal.config.writeConcernMajorityJournalDefault && `with writeConcernMajorityJournalDefault: false, ${UNJOURNALED}`,
    withoutIndexes.length > 0 &&
      `a member with buildIndexes: false (${names(withoutIndexes)}) votes, so every createIndex fails; give it votes: 0`,
    start.workload?.caKeyLost === true &&
      start.workload.security.servedBy === goal.workload?.security.issuer &&
      "the key of the CA is lost, so the next renewal needs a new CA; raise tls.caGeneration before the certificate expires",
    retentionWarning(start, goal),
    failing.length > 0 && !start.workload?.paused && describeStates(start, failing),
  ].filter((warning) => warning !== false);
}
