import { shortName, shortNames } from "../shared/names";
import { type Goal, type Observed, processAt } from "./observed";
import type { Step } from "./steps";

/** The set is on its way, as while a member syncs, so the loop only waits. */
export interface Wait {
  readonly kind: "wait";
  readonly what: string;
  readonly hosts: readonly string[];
}

/** No safe step leads nearer to the goal. */
export interface Blocked {
  readonly kind: "blocked";
  readonly cause: string;
  readonly fix: string;
  /** The members whose state is in the way. With none, waiting cannot help. */
  readonly hosts: readonly string[];
  /** A script may take the token from the end of the message, so nothing follows the fix. */
  readonly endsWithToken?: true;
}

export type Decision = Step | Wait | Blocked;

/** One part of the gate. */
export interface Guard {
  readonly invariant: number;
  /** The rule in a few words, as a refusal quotes it. */
  readonly rule: string;
  objection(step: Step, observed: Observed, goal: Goal): Blocked | undefined;
}

export function isStep(decision: Decision | undefined): decision is Step {
  return decision !== undefined && decision.kind !== "wait" && decision.kind !== "blocked";
}

export function waitFor(what: string, hosts: readonly string[] = []): Wait {
  return { kind: "wait", what, hosts };
}

export function blocked(cause: string, fix: string, hosts: readonly string[] = []): Blocked {
  return { kind: "blocked", cause, fix, hosts };
}

/** The fix where an edit may be what harmed a member. */
export const MEND_OR_REVERT = "mend the cause or revert the edit, and run pulumi up again";

/** No rule should ever propose such a step. */
export const plannerFault = (cause: string): Blocked =>
  blocked(cause, "run pulumi up again, and report it if it happens twice");

/** When more members than this share a state, the state is told once. */
const MOST_REPEATS = 2;

export function describeStates(observed: Observed, hosts: readonly string[]): string {
  const stateOf = (host: string): string => processAt(observed, host).note ?? `is ${processAt(observed, host).health}`;
  return hosts
    .flatMap((host) => {
      const state = stateOf(host);
      const alike = hosts.filter((other) => stateOf(other) === state);
      if (alike.length <= MOST_REPEATS) return `${shortName(host)} ${state}`;
      return host === alike[0] ? `${shortName(host)} ${state}, and likewise ${shortNames(alike.slice(1))}` : [];
    })
    .join("; ");
}

/** `change` must wait for these members, and they are not on their way back. */
export function blockedBy(observed: Observed, change: string, hosts: readonly string[]): Blocked {
  const stale = hosts.find((host) => processAt(observed, host).health === "stale");
  const fix =
    stale === undefined
      ? `bring it back, move it or take it out of members${wayToDropOldOptions(observed, hosts)}`
      : `run \`replset resync ${shortName(stale)}\``;
  return blocked(`cannot ${change} while ${describeStates(observed, hosts)}`, fix, hosts);
}

/** mongod gives the same answer for both causes. */
const KEY_OR_X509 =
  ". An external member refuses the login if its key is not that of keyfile.secretName, or if the old set uses X.509 " +
  "between members: then restart its members one at a time with a keyfile and clusterAuthMode: sendX509, and again with sendKeyFile";

/** Such a member is not lost, so a refusal must offer nothing that gives its data up. */
export function wayToBeLetIn(observed: Observed, hosts: readonly string[]): string | undefined {
  const running = hosts.filter((host) => processAt(observed, host).shutsUsOut);
  if (running.length === 0) return undefined;
  const isExternal = running.some((host) => observed.workload?.hosts.includes(host) === false);
  return `mend TLS, the login or the way to ${shortNames(running)}, whose data is not lost${isExternal ? KEY_OR_X509 : ""}`;
}

/**
 * An option can leave mongod running and yet cut off, and then a revert cannot repair it: a member that runs may be
 * serving someone, so only a person may end it.
 */
export function wayToDropOldOptions(observed: Observed, hosts: readonly string[]): string {
  const cutOff = hosts.find((host) => {
    const { health, pod, upSeconds } = processAt(observed, host);
    const mongodRuns = health === "starting" || upSeconds !== undefined;
    const hasOldOptions = pod?.outdated ? mongodRuns : Boolean(pod?.staleOptions?.length) && !pod?.isOutOfReach;
    return hasOldOptions && health !== "healthy" && !pod?.broken;
  });
  return cutOff === undefined
    ? ""
    : `; if an edit that you have taken back cut it off, delete the pod ${shortName(cutOff)} once pulumi up --skip-preview has put its template back`;
}
