// Options that are valid in themselves, but would shut the provider, the members or the apps out of this set.
import { canonicalRange } from "../shared/addressRange";
import { type Problem, keyPath } from "../shared/problem";
import { suggestion } from "../shared/suggestion";
import { memberSpecs, tlsOf } from "./deployment";
import type { CoreSpec } from "./keys/core";
import { isSeenBuild } from "./mongod/build";
import { OWNED_OPTIONS, isUnchecked, optionsByName } from "./mongod/options";
import { tableFor } from "./mongod/tables";

type Rule = (value: unknown, spec: CoreSpec, name: string) => readonly [cause: string, fix: string] | undefined;

/** mongod takes the list under either name. */
export const MECHANISM_OPTIONS = ["setParameter.authenticationMechanisms", "security.authenticationMechanisms"];
const MECHANISMS = ["SCRAM-SHA-256", "SCRAM-SHA-1", "MONGODB-X509", "PLAIN", "GSSAPI", "MONGODB-OIDC", "MONGODB-AWS"];

/** With TLS off, mongod ignores these and starts. Any other key of net.tls stops it. */
const IDLE_WITHOUT_TLS = ["allowInvalidCertificates", "allowInvalidHostnames", "logVersions"];

/** The least that a member needs for the provider and one driver, and for each other member. */
const CONNECTIONS = { clients: 20, peer: 8 };

/** The items of a list, or of a text with commas. */
export function itemsOf(value: unknown): string[] {
  return (Array.isArray(value) ? value : String(value).split(",")).map((item) => String(item).trim()).filter(Boolean);
}

/** Whether this option stops a mongod that runs with TLS off. */
export function needsTls(name: string, value: unknown): boolean {
  const key = /^net\.tls\.(.+)/.exec(name)?.[1];
  return key !== undefined && !IDLE_WITHOUT_TLS.includes(key) && value !== false && value !== "";
}

const tlsRule: Rule = (value, spec, name) => {
  // An option that is refused, or that mongod lacks, has its own message.
  if (name in OWNED_OPTIONS || tableFor(spec.version)?.types.has(name) === false) return undefined;
  if (tlsOf(spec) === undefined)
    return needsTls(name, value) ? ["mongod refuses it while TLS is off", "set tls: true, or take it out"] : undefined;
  // To mongod, noTLS1_2 means the same as TLS1_2.
  const disabled = itemsOf(value).map((protocol) => protocol.replace(/^no/, ""));
  const disablesAll = ["TLS1_2", "TLS1_3"].every((protocol) => disabled.includes(protocol));
  return name === "net.tls.disabledProtocols" && disablesAll
    ? ["no protocol is left that drivers speak", "leave TLS1_2 or TLS1_3 enabled"]
    : undefined;
};

/** The first item of the list that mongod would refuse. */
export function unknownMechanism(value: unknown, spec: CoreSpec): string | undefined {
  return isSeenBuild(spec) ? itemsOf(value).find((mechanism) => !MECHANISMS.includes(mechanism)) : undefined;
}

const mechanismRule: Rule = (value, spec) => {
  const unknown = unknownMechanism(value, spec);
  if (unknown === undefined) return undefined;
  const fix = suggestion(unknown, MECHANISMS) ?? `use some of ${MECHANISMS.join(", ")}`;
  return [`${JSON.stringify(unknown.slice(0, 80))} is not a mechanism`, fix];
};

function holdsLoopback(range: string): boolean {
  const [address = "", prefix] = range.split("/");
  if (address.includes(":")) return false;
  const bits = address.split(".").reduce((sum, octet) => sum * 256 + Number(octet), 0);
  const network = (whole: number): number => Math.floor(whole / 2 ** (32 - Number(prefix)));
  return network(bits) === network(0x7f000001);
}

const allowlistRule: Rule = (value, spec) => {
  if (!Array.isArray(value) || value.length === 0) return undefined;
  const ranges = itemsOf(value).flatMap((item) => canonicalRange(item) ?? []);
  if (ranges.length < value.length) return ["mongod takes only IP addresses and CIDR ranges here", "write 10.0.0.0/8"];
  if (!ranges.some(holdsLoopback))
    return ["the provider logs in as a member does, and its port-forward arrives from 127.0.0.1", "add 127.0.0.1"];
  const isOnlyLoopback = ranges.every((range) => /^127\..*\/([89]|\d\d)$|^::1\/128$/.test(range));
  return isOnlyLoopback && memberSpecs(spec).length > 1
    ? ["the members could not log in to each other", "add the address range of the cluster's pods"]
    : undefined;
};

const connectionsRule: Rule = (value, spec) => {
  const peers = memberSpecs(spec).length + (spec.externalMembers?.length ?? 0) - 1;
  const least = CONNECTIONS.clients + CONNECTIONS.peer * peers;
  // Below 5 mongod itself refuses, which has its own message.
  return Number(value) >= 5 && Number(value) < least
    ? [`the members and the provider would use up ${Number(value)} connections`, `allow well over ${least}`]
    : undefined;
};

const apiVersionRule: Rule = (value) =>
  ["true", "1"].includes(String(value))
    ? ["mongod would refuse the commands of the provider and of most apps, which name no API version", "take it out"]
    : undefined;

function ruleFor(name: string): Rule | undefined {
  if (name === "setParameter.requireApiVersion") return apiVersionRule;
  if (name.startsWith("net.tls.")) return tlsRule;
  if (MECHANISM_OPTIONS.includes(name)) return mechanismRule;
  if (/^security\.clusterIpSource(Allow|White)list$/.test(name)) return allowlistRule;
  return name === "net.maxIncomingConnections" ? connectionsRule : undefined;
}

export function checkLockout(spec: CoreSpec): Problem[] {
  return [...optionsByName(spec.mongod)].flatMap(([name, value]) => {
    const broken = isUnchecked(name, spec) ? undefined : ruleFor(name)?.(value, spec, name);
    return broken === undefined
      ? []
      : [{ path: keyPath("mongod", ...name.split(".")), cause: broken[0], fix: broken[1] }];
  });
}
