// What follows from a spec, as plain values: hosts, volumes, the image and the addresses for clients.
import { locationOf } from "../shared/location";
import { DEFAULT_IMAGE, memberHost, podName, volumeName } from "../shared/names";
import type { TlsMode } from "../shared/security";
import { hasUnknown } from "../shared/values";
import type { CoreSpec, MemberSpec } from "./keys/core";
import type { StorageSpec } from "./keys/storage";
import { type DeclaredMember, resolveMembership } from "./membership";

export const DEFAULT_USER_ID = 999;

export interface TlsSettings {
  readonly mode: Extract<TlsMode, "preferTLS" | "requireTLS">;
  readonly secretName?: string;
  readonly caGeneration: number;
  readonly trustPreviousCa: boolean;
  readonly validityDays: number;
}

export interface PodPlace {
  readonly pod: string;
  readonly host: string;
  readonly node?: string;
  /** Absent where a provisioner makes the volume. */
  readonly volume?: string;
  /** Where its data lies. Absent in what release 0.1 stored. */
  readonly location?: string;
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

export function podPlaces(spec: CoreSpec): PodPlace[] {
  return memberSpecs(spec).map(({ node }, ordinal) => {
    const pod = podName(spec.name, ordinal);
    const volume = isProvisioned(spec.storage) ? undefined : volumeName(spec.namespace, pod, node);
    const location = locationOf(spec.namespace, (spec.storage.local ?? spec.storage.hostPath)?.path, pod, node);
    return { pod, host: memberHost(spec, clusterDomainOf(spec), ordinal), node, volume, location };
  });
}

export function declaredMembers(spec: CoreSpec): DeclaredMember[] {
  const own = memberSpecs(spec).map(({ node: _node, ...fields }, ordinal) => ({
    ...fields,
    host: memberHost(spec, clusterDomainOf(spec), ordinal),
  }));
  return [...own, ...(spec.externalMembers ?? [])];
}

/** The members that clients may use. */
export function clientHosts(spec: CoreSpec): string[] {
  const { members } = resolveMembership(declaredMembers(spec), {}).config;
  return members
    .filter((member) => !member.hidden && !member.arbiterOnly && member.secondaryDelaySecs === 0)
    .map(({ host }) => host);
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

export function connectionString(spec: CoreSpec, login?: { username: string; password: string; db: string }): string {
  // encodeURIComponent leaves these, and some drivers and shells trip over them.
  const escape = (text: string): string =>
    encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  const credentials = login === undefined ? "" : `${escape(login.username)}:${escape(login.password)}@`;
  const options = [
    `replicaSet=${spec.name}`,
    ...(login ? [`authSource=${escape(login.db)}`] : []),
    ...(tlsOf(spec) ? ["tls=true"] : []),
  ];
  return `mongodb://${credentials}${clientHosts(spec).join(",")}/${escape(login?.db ?? "")}?${options.join("&")}`;
}
