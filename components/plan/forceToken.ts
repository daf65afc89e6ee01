// The token of a forced reconfig names what the reviewer saw: the config, the survivor, and its last write.
import { shortName } from "../shared/names";
import { type Goal, type OpTime, type Observed, processAt } from "./observed";

export interface ForceRequest {
  /** The survivor's short name. */
  readonly survivor: string;
  readonly write: OpTime;
}

/** The sets of a sharded cluster share the key, so it holds a token for each that has lost its majority. */
const tokensIn = (value: string | undefined): string[] => value?.match(/\S+/g) ?? [];

const setOf = (token: string): string | undefined => token.split("-")[0];

/** What `forceReconfig` must be. Undefined for a config that is only predicted, and for a member with no data. */
export function forceToken(observed: Observed, survivor: string, { role, force }: Goal): string | undefined {
  const { optime } = processAt(observed, survivor);
  if (observed.configToken === undefined || optime === undefined) return undefined;
  const token = `${observed.configToken}-${shortName(survivor)}-${optime.join(".")}`;
  const ofOtherSets = role === undefined ? [] : tokensIn(force).filter((other) => setOf(other) !== setOf(token));
  return [...ofOtherSets, token].join(" ");
}

/** Undefined for a token of another config, and for the older form, which names nothing but a config. */
export function forceRequestIn(value: string | undefined, observed: Observed): ForceRequest | undefined {
  const token = tokensIn(value).find((each) => each.startsWith(`${observed.configToken}-`));
  const [, config, survivor = "", ...write] = /^(\w+-v\d+)-(.+)-(-?\d+)\.(\d+)\.(\d+)$/.exec(token ?? "") ?? [];
  if (config === undefined || config !== observed.configToken) return undefined;
  return { survivor, write: write.map(Number) as unknown as OpTime };
}

/** After an election the member may have rolled the write back, so only a later write of the same term will do. */
export function holdsWrite(last: OpTime | undefined, [term, seconds, increment]: OpTime): boolean {
  return last?.[0] === term && (last[1] > seconds || (last[1] === seconds && last[2] >= increment));
}
