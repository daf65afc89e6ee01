// What follows from a spec, as plain values: its defaults, the image and TLS.
import { DEFAULT_IMAGE } from "../shared/names";
import type { TlsMode } from "../shared/security";
import { hasUnknown } from "../shared/values";
import type { CoreSpec, MemberSpec } from "./keys/core";
import type { StorageSpec } from "./keys/storage";

export const DEFAULT_USER_ID = 999;

export interface TlsSettings {
  readonly mode: Extract<TlsMode, "preferTLS" | "requireTLS">;
  readonly secretName?: string;
  readonly caGeneration: number;
  readonly trustPreviousCa: boolean;
  readonly validityDays: number;
}

export function memberSpecs({ members }: Pick<CoreSpec, "members">): MemberSpec[] {
  return typeof members === "number" ? Array.from({ length: members }, () => ({})) : members;
}

export function clusterDomainOf(spec: CoreSpec): string {
  return spec.clusterDomain ?? "cluster.local";
}

/** Whether a provisioner makes the volumes, in the named class or in the cluster's default class. */
export function isProvisioned({ local, hostPath }: StorageSpec): boolean {
  return local === undefined && hostPath === undefined;
}

/** Undefined where the cluster assigns the id. */
export function userIdOf({ runAsUser = DEFAULT_USER_ID }: Pick<CoreSpec, "runAsUser">): number | undefined {
  if (runAsUser === "auto") return undefined;
  // A number may come as text. A value that a preview does not know yet is text too, and must stay as it is.
  return hasUnknown(runAsUser) ? runAsUser : Number(runAsUser);
}

export function replicaSetNameOf({ name, replicaSetName = name }: Pick<CoreSpec, "name" | "replicaSetName">): string {
  return replicaSetName;
}

export function tagOf(image: string): string | undefined {
  return /:([^/:]+)$/.exec(image.split("@")[0] ?? "")?.[1];
}

export function imageOf({ image = DEFAULT_IMAGE, version }: Pick<CoreSpec, "image" | "version">): string {
  return image.includes("@") || tagOf(image) !== undefined ? image : `${image}:${version}`;
}

export function tlsOf({ tls }: CoreSpec): TlsSettings | undefined {
  if (tls === undefined || tls === false) return undefined;
  return {
    mode: "requireTLS",
    caGeneration: 1,
    trustPreviousCa: true,
    validityDays: 365,
    ...(tls === true ? {} : tls),
  };
}

/** YAML reads an unquoted 6.0 as the number 6. */
export function featureCompatibilityOf({ featureCompatibilityVersion: version }: CoreSpec): string | undefined {
  return version === undefined ? undefined : String(version).replace(/^\d+$/, "$&.0");
}
