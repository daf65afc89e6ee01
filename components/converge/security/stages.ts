// Fills a stage that the planner named by ids with real keys and certificates.
import { randomBytes } from "node:crypto";
import type { Issuer, RuntimeState } from "../../clients/kubernetes/runtimeSecret";
import type { Material } from "../../observe/security/material";
import { isCaKeyLost, isInLastThird, securityOf } from "../../observe/security/state";
import { type Security, finalSecurity } from "../../plan/observed";
import type { OplogSettings } from "../../shared/oplog";

const KEY_BYTES = 96;
const DEFAULT_VALIDITY_DAYS = 365;

export function firstState(material: Material, oplog: OplogSettings, shared?: RuntimeState): Promise<RuntimeState> {
  const nothing: RuntimeState = {
    stage: -1,
    keys: [],
    tlsMode: "disabled",
    issuers: [],
    oplog,
    resync: [],
    setAside: {},
  };
  return stagedState(nothing, finalSecurity(material.goal), material, shared);
}

/** A set of a sharded cluster takes each new key and CA from the first shard, whose state is `shared`. */
export async function stagedState(
  state: RuntimeState,
  security: Security,
  material: Material,
  shared = state,
): Promise<RuntimeState> {
  const [keys, issuers] = [
    [...state.keys, ...shared.keys],
    [...state.issuers, ...shared.issuers],
  ];
  const newIssuer = async (id: string): Promise<Issuer> =>
    material.ownCertificate
      ? { id, certificate: material.ownCertificate.ca }
      : (await import("./authority.js")).createAuthority(id);
  const next: RuntimeState = {
    ...state,
    stage: state.stage + 1,
    previous: securityOf(state),
    // Every pod with an expired certificate has been replaced before another stage begins.
    expiredBefore: undefined,
    spoiltStage: undefined,
    tlsMode: security.tlsMode,
    keys: security.keys.map(
      (id) =>
        keys.find((key) => key.id === id) ?? {
          id,
          value: material.ownKey ?? randomBytes(KEY_BYTES).toString("base64"),
        },
    ),
    issuers: await Promise.all(
      security.issuers.map(async (id) => issuers.find((issuer) => issuer.id === id) ?? newIssuer(id)),
    ),
  };
  if (security.servedBy === undefined) return { ...next, served: undefined };
  // A retired CA must leave the chain too.
  return state.served?.issuer !== security.servedBy || next.issuers.length < state.issuers.length
    ? withNewCertificate(next, material)
    : next;
}

/** From the declared issuer where the members trust it already, else from the one in use. */
export async function withNewCertificate(
  state: RuntimeState,
  { goal, ownCertificate, inputs }: Material,
): Promise<RuntimeState> {
  const issuer =
    state.issuers.find(({ id }) => id === goal.issuer) ?? state.issuers.find(({ id }) => id === state.served?.issuer);
  if (issuer?.id === goal.issuer && issuer !== undefined && ownCertificate !== undefined) {
    return { ...state, served: { issuer: issuer.id, chain: ownCertificate.chain, key: ownCertificate.key } };
  }
  if (issuer?.key === undefined) throw new Error("the CA in use is not ours, so it cannot sign");
  const { issueCertificate, renewAuthority } = await import("./authority.js");
  const signer = isInLastThird(issuer.certificate) ? await renewAuthority(issuer) : issuer;
  const previous = state.issuers.find((other) => other !== issuer);
  const issued = await issueCertificate(
    signer,
    previous,
    inputs.hostnames,
    inputs.tls?.validityDays ?? DEFAULT_VALIDITY_DAYS,
  );
  return {
    ...state,
    issuers: state.issuers.map((other) => (other === issuer ? signer : other)),
    served: { issuer: issuer.id, ...issued },
  };
}

/** No member can be reached with the present certificate, so there is no overlap of trust left to keep. */
export function stateAfterLockout(state: RuntimeState, security: Security, material: Material): Promise<RuntimeState> {
  const issuer = material.goal.issuer ?? "temporary";
  const issuers = security.issuers.includes(issuer) ? security.issuers : [issuer];
  // A CA whose key is lost is made anew under its old id.
  const usable = isCaKeyLost(state) ? state.issuers.filter(({ id }) => id !== state.served?.issuer) : state.issuers;
  return stagedState(
    { ...state, served: undefined, issuers: usable },
    { ...security, issuers, servedBy: issuer },
    { ...material, goal: { ...material.goal, issuer } },
  );
}
