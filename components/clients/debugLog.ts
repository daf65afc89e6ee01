// REPLSET_DEBUG=1 logs each observation, step and request. Callers pass names and outcomes, never a body or a header.

const DEBUG_VARIABLE = "REPLSET_DEBUG";

export type Topic = "observation" | "step" | "kubernetes" | "mongodb" | "credentials";

/**
 * On standard error, which Pulumi shows among its diagnostics and which leaves the JSON of `replset` whole. Each entry
 * is one line that starts with "debug", so `replset report` never takes it for a part of a plan.
 */
export function debugLog(topic: Topic, describe: () => string): void {
  if (["", "0", "false"].includes(process.env[DEBUG_VARIABLE] ?? "")) return;
  process.stderr.write(`debug ${new Date().toISOString()} ${topic} ${describe().replace(/\s+/g, " ")}\n`);
}

/** Call it as a request starts, and call its result with the outcome. */
export function debugRequest(topic: Topic, request: string): (outcome: string) => void {
  const started = Date.now();
  return (outcome) => debugLog(topic, () => `${request} -> ${outcome} (${Date.now() - started} ms)`);
}
