import { shortName, shortNames } from "../spec/names";
import type { Concerns, SetConfig } from "../spec/setConfig";
import { type Security, type World, processAt } from "./world";

export type Step = {
  readonly reason?: string;
  /** What a reviewer must accept, such as a pause of writes. */
  readonly risk?: string;
} & (
  | {
      readonly kind: "start" | "stop" | "freeVolume" | "growVolume" | "resizeOplog" | "reloadCertificate";
      readonly hosts: readonly string[];
    }
  | { readonly kind: "found" | "force"; readonly host: string; readonly config: SetConfig }
  | {
      readonly kind: "reconfig";
      readonly config: SetConfig;
      /** Is removed, and must come back empty. */ readonly resync?: string;
    }
  | { readonly kind: "stepDown"; readonly host: string; readonly successor: string }
  | { readonly kind: "setConcerns"; readonly concerns: Required<Concerns> }
  | { readonly kind: "restart" | "repair" | "move" | "empty"; readonly host: string }
  | { readonly kind: "setFeatureCompatibility"; readonly version: string }
  | { readonly kind: "stage"; readonly security: Security }
  | { readonly kind: "issueCertificate" }
);

/** Time will settle this. */
export interface Wait {
  readonly kind: "wait";
  readonly what: string;
  readonly hosts: readonly string[];
}

/** No safe step leads on. */
export interface Blocked {
  readonly kind: "blocked";
  readonly cause: string;
  readonly fix: string;
  /** The members whose state is in the way. With none, waiting cannot help. */
  readonly hosts: readonly string[];
}

export type Decision = Step | Wait | Blocked;

export function isStep(decision: Decision | undefined): decision is Step {
  return decision !== undefined && decision.kind !== "wait" && decision.kind !== "blocked";
}

export function waitFor(what: string, hosts: readonly string[] = []): Wait {
  return { kind: "wait", what, hosts };
}

export function blocked(cause: string, fix: string, hosts: readonly string[] = []): Blocked {
  return { kind: "blocked", cause, fix, hosts };
}

/** A state that more members share is told once. */
const MOST_REPEATS = 2;

export function describeStates(world: World, hosts: readonly string[]): string {
  const stateOf = (host: string): string => processAt(world, host).note ?? `is ${processAt(world, host).health}`;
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
export function blockedBy(world: World, change: string, hosts: readonly string[]): Blocked {
  const stale = hosts.find((host) => processAt(world, host).health === "stale");
  const fix =
    stale === undefined
      ? "bring it back, move it or take it out of members"
      : `run \`replset resync ${shortName(stale)}\``;
  return blocked(`cannot ${change} while ${describeStates(world, hosts)}`, fix, hosts);
}
