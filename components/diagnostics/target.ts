import { MemberPool } from "../connect/memberPool";
import { URI_VARIABLE, poolForUri } from "../connect/uri";
import type { ConfigInputs } from "../converge/goal";
import { resolveMembership } from "../spec/membership";
import { Refusal } from "../spec/problem";
import type { IndexFilterSpec } from "../spec/schema/queryControls";
import type { Seeds } from "./liveSet";
import { configInputsIn, exportStack, indexFiltersIn } from "./stackInputs";

export interface TargetChoice {
  readonly uri?: string;
  readonly stack?: string;
  readonly set?: string;
  readonly cwd?: string;
}

export interface Target extends Seeds {
  /** What the stack declares. Absent for a URI. */
  readonly inputs?: ConfigInputs;
  readonly indexFilters?: readonly IndexFilterSpec[];
}

export async function openTarget({ uri, stack, set, cwd }: TargetChoice): Promise<Target> {
  if (stack === undefined) {
    if (set !== undefined || cwd !== undefined) throw new Refusal("--set and --cwd need --stack NAME");
    if (uri === undefined && !process.env[URI_VARIABLE]) {
      throw new Refusal(`say which set: give --stack NAME or --uri URI, or set ${URI_VARIABLE}`);
    }
    return poolForUri(uri);
  }
  const state = await exportStack(stack, cwd);
  const inputs = configInputsIn(state, set);
  const declared = resolveMembership(inputs.members, inputs).config;
  return {
    pool: MemberPool.for(inputs.connection),
    hosts: declared.members.map(({ host }) => host),
    setName: inputs.replicaSetName,
    declared,
    inputs,
    indexFilters: indexFiltersIn(state, inputs),
  };
}
