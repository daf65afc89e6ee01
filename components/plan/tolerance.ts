import { type Member, type SetConfig, majorityOf, votersOf } from "../shared/setConfig";

/**
 * How many groups of members (nodes, zones, or single members) can be lost, in the worst case, with a primary
 * still electable. Members that are not up count as lost already. Undefined if a voter's group is not known.
 */
export function survivableLosses(
  config: SetConfig,
  groupOf: (member: Member) => string | undefined = ({ host }) => host,
  isUp: (member: Member) => boolean = () => true,
): number | undefined {
  const voters = votersOf(config).filter(isUp);
  const groups = voters.map(groupOf);
  if (groups.includes(undefined)) return undefined;
  const sizes = [...new Set(groups)]
    .map((group) => groups.filter((other) => other === group).length)
    .sort((a, b) => b - a);
  let left = voters.length;
  const keepingMajority = sizes.filter((size) => (left -= size) >= majorityOf(config)).length;
  const electableGroups = new Set(voters.filter(({ priority }) => priority > 0).map(groupOf)).size;
  return Math.max(0, Math.min(keepingMajority, electableGroups - 1));
}
