// Options and argument parsers that several commands share.
import { Command, InvalidArgumentError, Option } from "commander";
import { Refusal } from "../components/shared/problem";
import type { Target, TargetChoice } from "../components/tools/target";

export interface CommonOptions extends TargetChoice {
  readonly json?: boolean;
}

const TARGET_GROUP = "Which set:";

/** Call it last, so that a command's own options come first in its help. */
export function withCommonOptions(command: Command): Command {
  return withStackOptions(command).addOption(
    new Option("--uri <uri>", "a connection string; $REPLSET_URI keeps its password off the command line")
      .conflicts(["stack", "set", "cwd"])
      .helpGroup(TARGET_GROUP),
  );
}

export function withStackOptions(command: Command): Command {
  const option = (flags: string, description: string): Option => new Option(flags, description).helpGroup(TARGET_GROUP);
  return command
    .option("--json", "print JSON, for scripts")
    .addOption(option("-s, --stack <name>", "the Pulumi stack that declares the set"))
    .addOption(option("--set <name>", "which set, if the stack has several"))
    .addOption(option("-C, --cwd <directory>", "the Pulumi project, if it is not here"));
}

export function examples(...lines: readonly string[]): string {
  return `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export function numberFrom(minimum: number, maximum: number): (text: string) => number {
  return (text) => {
    const value = /^\d+(\.\d+)?$/.test(text) ? Number(text) : NaN;
    if (value >= minimum && value <= maximum) return value;
    throw new InvalidArgumentError(`Give a number from ${minimum} to ${maximum}.`);
  };
}

export const A_YEAR_IN_SECONDS = 365 * 86_400;

export async function withTarget(choice: TargetChoice, use: (target: Target) => Promise<void>): Promise<void> {
  const { openTarget } = await import("../components/tools/target.js");
  const target = await openTarget(choice);
  try {
    await use(target);
  } finally {
    target.pool.close();
  }
}

/** For a command that works through the Kubernetes API. */
export function needingStack<Choice extends TargetChoice>(choice: Choice): Choice {
  if (choice.stack !== undefined) return choice;
  throw new Refusal("this command works on what a stack declares, so it needs --stack NAME");
}
