// The stored outputs, and the set as they describe it.
import type { Memory } from "../../../observe/context";
import { type ConfigInputs, goalOf, templateOf } from "../../../observe/inputs";
import { emptySet, settle } from "../../../plan/model";
import { type Observed, type Process, firstPodsOf } from "../../../plan/observed";
import { differingOptions } from "../../../shared/liveOptions";
import { parseQuantity } from "../../../shared/quantity";
import type { Concerns, SetConfig } from "../../../shared/setConfig";

/** `diff` is given outputs only, so they repeat the inputs. */
export interface ConfigState extends ConfigInputs, Memory {
  readonly config: SetConfig;
  readonly concerns: Concerns;
  readonly featureCompatibility?: readonly string[];
  readonly drift: readonly string[];
}

const OWN_KEYS = [
  "config",
  "concerns",
  "featureCompatibility",
  "drift",
  "replicaSetId",
  "hosts",
  "resync",
  "summary",
  "stateFormat",
  "__provider",
];

export function inputsOf(properties: ConfigInputs): ConfigInputs {
  return Object.fromEntries(
    Object.entries(properties).filter(([key]) => !OWN_KEYS.includes(key)),
  ) as unknown as ConfigInputs;
}

export function memoryOf({ replicaSetId, hosts, resync }: Memory): Memory {
  return { replicaSetId, hosts, resync };
}

/** Undefined while the set has no primary, whose word alone is final. */
export function stateOf(
  inputs: ConfigInputs,
  memory: Memory,
  { config, concerns, featureCompatibility, primary }: Observed,
  drift: readonly string[] = [],
): ConfigState | undefined {
  return config && primary !== undefined
    ? { ...inputsOf(inputs), ...memory, config, concerns, featureCompatibility, drift }
    : undefined;
}

/** A paused set cannot be read, so what was last seen of it stands. */
export function pausedState(
  inputs: ConfigInputs,
  memory: Memory,
  { config, concerns, featureCompatibility }: ConfigState,
): ConfigState {
  return { ...inputsOf(inputs), ...memory, config, concerns, featureCompatibility, drift: [] };
}

/** The set as it was last seen, taken to be healthy, with its pods compared to the new inputs. */
export function storedSet(state: ConfigState, inputs: ConfigInputs): Observed {
  const [before, after] = [state.workload, inputs.workload];
  const staleOptions = differingOptions(before?.options, after?.options);
  const members = state.config.members.map(({ host, arbiterOnly }): [string, Process] => {
    const [old, next] = [before, after].map((workload) => workload?.pods.find((place) => place.host === host));
    const pod = old && {
      outdated:
        before &&
        after &&
        next &&
        (templateOf(before, old) !== templateOf(after, next) || (arbiterOnly && staleOptions.length > 0)),
      staleOptions,
      misplaced: next !== undefined && old.volume !== next.volume,
      volumeTooSmall:
        old.volume === undefined &&
        parseQuantity(old.size ?? before?.volumeSize ?? "") < parseQuantity(next?.size ?? after?.volumeSize ?? ""),
    };
    return [
      host,
      {
        health: before?.paused ? "down" : "healthy",
        pod,
        version: old && before?.version,
        oplog: old && before?.oplog,
      },
    ];
  });
  const { workload } = emptySet(goalOf(state));
  const declared = before?.pods.map(({ host }) => host) ?? [];
  const created = firstPodsOf(goalOf(inputs)).filter((host) => !declared.includes(host));
  const bound = { outlivesClaim: before?.retain === true, isLabelled: before?.retain === true };
  return settle({
    ...state,
    committed: true,
    resync: state.resync ?? [],
    processes: { ...emptySet(goalOf(inputs)).processes, ...Object.fromEntries(members) },
    workload: workload && {
      ...workload,
      hosts: [...(before?.paused ? [] : declared), ...created],
      volumes: Object.fromEntries((goalOf(state).workload?.provisioned ?? []).map((host) => [host, { bound }])),
      paused: before?.paused ? declared : undefined,
      pausedMisplaced: before?.paused ? members.flatMap(([host, { pod }]) => (pod?.misplaced ? host : [])) : undefined,
    },
  });
}
