/** In the order that a running set must pass through them. Members one mode apart still reach each other. */
export const TLS_MODES = ["disabled", "allowTLS", "preferTLS", "requireTLS"] as const;
export type TlsMode = (typeof TLS_MODES)[number];

/** Whether to connect with TLS. The choice also suits members that are still one mode behind. */
export function speaksTls(mode: TlsMode): boolean {
  return mode === "preferTLS" || mode === "requireTLS";
}

/** The keys in a keyfile: one key, or a YAML list of them. mongod ignores white space within a key. */
export function keysIn(keyfile: string): string[] {
  const text = keyfile.replace(/^\uFEFF/, "").replace(/(^|\s)#.*$|^---/gm, "");
  return text
    .split(/[-,[\]]/)
    .map((key) => key.replace(/[\s"']/g, ""))
    .filter(Boolean);
}

export function isValidKey(key: string): boolean {
  return /^[A-Za-z0-9+/=]{6,1024}$/.test(key);
}

/** Begins the id of a key or CA that we made. */
export const GENERATED = "generation-";

/** Of the certificate that the set's CA issues for the members. */
export const MEMBER_SUBJECT = "CN=MongoDB replica set member";
