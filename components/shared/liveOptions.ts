// Live options are those that a running mongod can change.
//
// They are left out of mongod.conf, whose every change restarts the members, and are written in an annotation of the
// pod instead. The kubelet passes that annotation to the start script each time that it starts the container. So a new
// pod has the template's options, and a running pod gets them through one patch.
import { OPTIONS_ANNOTATION } from "./names";
import { GIBIBYTE } from "./quantity";

/** By dotted name. Each value is in the form in which mongod reports it. */
export type LiveOptions = Readonly<Record<string, string>>;

export const CACHE_SIZE = "storage.wiredTiger.engineConfig.cacheSizeGB";
export const SMALLEST_CACHE_GB = 0.25;

/** The rest of mongod needs 0.4 GB under load, and MongoDB itself allows the cache no share above 80%. */
export function largestCacheGB(memoryBytes: number): number {
  const gigabytes = memoryBytes / GIBIBYTE;
  return Math.max(SMALLEST_CACHE_GB, Math.floor(Math.min(80 * gigabytes, 100 * gigabytes - 40)) / 100);
}

export const isParameter = (name: string): boolean => name.startsWith("setParameter.");

/** A line for each option. Undefined where there is none. */
export function annotationOf(options: LiveOptions = {}): string | undefined {
  const lines = Object.entries(options).map(([name, value]) => `${name}=${value}`);
  return lines.sort().join("\n") || undefined;
}

export function optionsIn(metadata: { readonly annotations?: LiveOptions } | undefined): LiveOptions {
  const lines = (metadata?.annotations?.[OPTIONS_ANNOTATION] ?? "").matchAll(/^([\w.]+)=(.*)$/gm);
  return Object.fromEntries([...lines].map(([, name = "", value = ""]) => [name, value]));
}

/** The names that the two do not give the same value. */
export function differingOptions(a: LiveOptions = {}, b: LiveOptions = {}): string[] {
  return Object.keys({ ...a, ...b })
    .filter((name) => a[name] !== b[name])
    .sort();
}
