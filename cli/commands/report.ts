import { Command, InvalidArgumentError, Option } from "commander";
import { Refusal } from "../../components/shared/problem";
import type { ReportOptions } from "../../components/tools/report";

/** GitHub refuses a comment of more than 65,536 characters. */
const DEFAULT_MAX_BYTES = 65_000;
/** Room for the headings, which are never cut. */
const LEAST_MAX_BYTES = 1000;

const HELP = `
Exit status: 0 if the preview passes, 1 if it failed or cannot be read, 2 if --fail-on stops it.

Example:
  pulumi preview --json | replset report --title prod > comment.md`;

const wholeNumber = (least: number) => (text: string) => {
  if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`Write a whole number, ${least} or more.`);
};

export function reportCommand(): Command {
  return new Command("report")
    .description("turn `pulumi preview --json` into the Markdown of a pull-request comment")
    .argument("[file]", "the preview; - is standard input", "-")
    .option("--title <text>", "the heading (default: the stack's name)")
    .addOption(
      new Option("--fail-on <what>", "what gives exit status 2").choices(["risk", "change", "never"]).default("risk"),
    )
    .option("--max-bytes <number>", "cut lists to fit this size", wholeNumber(LEAST_MAX_BYTES), DEFAULT_MAX_BYTES)
    .option("--pulumi-status <number>", "Pulumi's exit status; any but 0 is a failed preview", wholeNumber(0))
    .addHelpText("after", HELP)
    .action(async (file: string, options: ReportOptions) => {
      if (file === "-" && process.stdin.isTTY) throw new Refusal("name a file, or pipe `pulumi preview --json` in");
      const { readText } = await import("../../components/tools/input/readText.js");
      const { MAX_PREVIEW_MEGABYTES, reportOn } = await import("../../components/tools/report/index.js");
      const { markdown, status } = await readText(file, MAX_PREVIEW_MEGABYTES, (text) => reportOn(text, options));
      process.stdout.write(markdown);
      process.exitCode = status;
    });
}
