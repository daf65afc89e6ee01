import { survivableLosses } from "../../plan/tolerance";
import { type Member, type SetConfig, hasQuorum, majorityOf } from "../../shared/setConfig";

/** How many more losses, in the worst case. Each is absent where it is already too late, or cannot be known. */
export interface Survival {
  /** With a primary still electable. */
  readonly members?: number;
  readonly nodes?: number;
  readonly zones?: number;
  /** Members, with majority writes still acknowledged at once. Arbiters and delayed members do not help with that. */
  readonly majorityWrites?: number;
}

interface Standing {
  readonly host: string;
  readonly isUp: boolean;
  readonly node?: string;
  readonly zone?: string;
}

export function survivalOf(config: SetConfig, standings: readonly Standing[]): Survival {
  const byHost = new Map(standings.map((standing) => [standing.host, standing]));
  const isUp = ({ host }: Member): boolean => byHost.get(host)?.isUp ?? false;
  if (!hasQuorum(config, isUp)) return {};
  const members = survivableLosses(config, undefined, isUp) ?? 0;
  const dataVoters = config.members.filter(({ votes, arbiterOnly }) => votes > 0 && !arbiterOnly);
  const prompt = dataVoters.filter((member) => isUp(member) && member.secondaryDelaySecs === 0);
  const spare = prompt.length - Math.min(majorityOf(config), dataVoters.length);
  return {
    members,
    nodes: survivableLosses(config, ({ host }) => byHost.get(host)?.node, isUp),
    zones: survivableLosses(config, ({ host }) => byHost.get(host)?.zone, isUp),
    majorityWrites: spare < 0 ? undefined : Math.min(spare, members),
  };
}
