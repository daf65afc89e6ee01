import { canonicalJson } from "./values";

/** A short name for a value that is not secret (64-bit FNV-1a). Object names hold it, so it must never change. */
export function digest(value: unknown): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of new TextEncoder().encode(canonicalJson(value))) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  }
  return hash.toString(36).padStart(13, "0").slice(-10);
}

/** Any text as a part of a Kubernetes or Pulumi name; different texts give different parts. */
export function slug(text: string): string {
  const plain = text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .slice(0, 40)
    .replace(/^-|-$/g, "");
  return plain === text ? text : [plain, digest(text)].filter(Boolean).join("-");
}
