// The token of a forced reconfig names what the reviewer saw: the config, the survivor, and its last write.
import { shortName } from "../spec/names";
import { type OpTime, type World, processAt } from "./world";

export interface ForceRequest {
  /** The survivor's short name. */
  readonly survivor: string;
  readonly write: OpTime;
}

/** Undefined for a config that is only predicted, and for a member with no data. */
export function forceToken(world: World, survivor: string): string | undefined {
  const { optime } = processAt(world, survivor);
  return world.configToken && optime && `${world.configToken}-${shortName(survivor)}-${optime.join(".")}`;
}

/** Undefined for a token of another config, and for the older form, which names nothing but a config. */
export function forceRequestIn(token: string | undefined, world: World): ForceRequest | undefined {
  const [, config, survivor = "", ...write] = /^(\w+-v\d+)-(.+)-(-?\d+)\.(\d+)\.(\d+)$/.exec(token ?? "") ?? [];
  if (config === undefined || config !== world.configToken) return undefined;
  return { survivor, write: write.map(Number) as unknown as OpTime };
}

/** After an election the member may have rolled the write back, so only a later write of the same term will do. */
export function holdsWrite(last: OpTime | undefined, [term, seconds, increment]: OpTime): boolean {
  return last?.[0] === term && (last[1] > seconds || (last[1] === seconds && last[2] >= increment));
}
