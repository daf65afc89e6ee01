/** One thing wrong with the input: where, why, and what to do about it. */
export interface Problem {
  readonly path: string;
  readonly cause: string;
  readonly fix: string;
}

/** A failure that its message fully explains, so it is shown without a stack trace. */
export class Refusal extends Error {}

export function describeProblem({ path, cause, fix }: Problem): string {
  return `${path === "" ? "" : `${path}: `}${cause}; ${fix}`;
}

export function describeProblems(subject: string, problems: readonly Problem[]): string {
  const heading = `${subject} has ${counted(problems.length, "problem")}:`;
  return [heading, ...problems.map((problem) => `  - ${describeProblem(problem)}`)].join("\n");
}

/** A key path in the notation of `pulumi config set --path`. */
export function keyPath(...keys: readonly (string | number)[]): string {
  return keys
    .map((key) => (typeof key === "string" && /^[A-Za-z_][\w-]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`))
    .join("")
    .replace(/^\./, "");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export type Keys = readonly (string | number)[];

export function problem(keys: Keys, cause: string, fix: string): Problem {
  return { path: keyPath(...keys), cause, fix };
}

/** A rule that is broken, or `false`. */
export type Finding = false | readonly [keys: Keys, cause: string, fix: string];

/** Turns the findings that hold into problems. */
export function problemsOf(findings: readonly Finding[], parents: Keys = []): Problem[] {
  return findings
    .filter((finding) => finding !== false)
    .map(([keys, cause, fix]) => problem([...parents, ...keys], cause, fix));
}

/** Pulumi formats the stack even of an error that it shows without, and Node.js 20 spins on some of the SDK's frames. */
export function withoutStack<Failure extends Error>(error: Failure): Failure {
  return Object.assign(error, { stack: error.message });
}
