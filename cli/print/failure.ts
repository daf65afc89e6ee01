import { terminalOf, wrap } from "./terminal";

/** A connection string in the wrong place would be quoted back in the complaint about it. */
export function withoutCredentials(text: string): string {
  return text
    .replace(/(mongodb(?:\+srv)?:\/\/)(?!USER:PASSWORD@).*@/gi, "$1***@")
    .replace(/((?:password|token|secret)[=:])(?!PASSWORD)[^&\s']+/gi, "$1***");
}

/** Takes out what a duplicate key error and a drill's findings quote of a document. */
export function withoutValues(text: string): string {
  return text.replace(/(dup key|such as _id):? .*/g, "$1 …");
}

export function printFailure(message: string): void {
  const terminal = terminalOf(process.stderr);
  const lines = withoutValues(withoutCredentials(message))
    .split("\n")
    .flatMap((line, i) => wrap(terminal, line, i === 0 ? "error: " : " ".repeat(7), i === 0 ? "red" : undefined));
  process.stderr.write(`${lines.join("\n")}\n`);
}
