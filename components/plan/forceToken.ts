// The token of a forced reconfig names what the reviewer saw: the config, the survivor, and its last write.
import { shortName } from "../shared/names";
import { type OpTime, type Observed, processAt } from "./observed";

export interface ForceRequest {
  /** The survivor's short name. */
  readonly survivor: string;
  readonly write: OpTime;
}

/** Undefined for a config that is only predicted, and for a member with no data. */
export function forceToken(observed: Observed, survivor: string): string | undefined {
  const { optime } = processAt(observed, survivor);
  return observed.configToken && optime && `${observed.configToken}-${shortName(survivor)}-${optime.join(".")}`;
}

/** Undefined for a token of another config, and for the older form, which names nothing but a config. */
export function forceRequestIn(token: string | undefined, observed: Observed): ForceRequest | undefined {
  const [, config, survivor = "", ...write] = /^(\w+-v\d+)-(.+)-(-?\d+)\.(\d+)\.(\d+)$/.exec(token ?? "") ?? [];
  if (config === undefined || config !== observed.configToken) return undefined;
  return { survivor, write: write.map(Number) as unknown as OpTime };
}

/** After an election the member may have rolled the write back, so only a later write of the same term will do. */
export function holdsWrite(last: OpTime | undefined, [term, seconds, increment]: OpTime): boolean {
  return last?.[0] === term && (last[1] > seconds || (last[1] === seconds && last[2] >= increment));
}
