import { Command, InvalidArgumentError } from "commander";
import { Refusal } from "../../components/shared/problem";
import type { SlowReport } from "../../components/tools/slow/slow";
import { askEach, renderEach, withTargets } from "../eachSet";
import { EXIT } from "../exitCodes";
import { type CommonOptions, examples, numberFrom, withCommonOptions } from "../options";
import { show } from "../print/terminal";

interface Options extends CommonOptions {
  readonly since?: number;
  readonly namespace?: string;
  readonly member?: string;
  readonly limit: number;
}

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function timeAgo(text: string): number {
  const [, amount, unit = ""] = /^(\d{1,5}(?:\.\d+)?) ?(s|m|h|d)(?:(?<=m)in)?$/.exec(text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError("Give a number and a unit, such as 90s, 15m, 2h or 1d.");
  return Date.now() - Number(amount) * (UNIT_MS[unit] ?? 0);
}

export function slowCommand(): Command {
  const command = new Command("slow")
    .summary("group the slow queries in the logs, and propose indexes")
    .description(
      "Reads the slow operations that every member has logged, groups them by shape, and proposes an index for each shape that scans or sorts in memory. It prints no values.",
    )
    .argument("[files...]", "saved logs, in place of the members' own; - is standard input")
    .option("--since <time>", "how far back, such as 15m or 2h (default: 1h, and all of a file)", timeAgo)
    .option("-n, --namespace <name>", "only on a database, or on db.collection")
    .option("-m, --member <name>", "only on this member")
    .option("--limit <count>", "show this many shapes, the costliest", numberFrom(1, 10_000), 10)
    .addHelpText("after", examples("replset slow --stack prod --since 15m", "replset slow mongod.log"));
  return withCommonOptions(command).action(async (files: string[], options: Options) => {
    // A message about a missing file would repeat the password.
    if (files.some((file) => /^mongodb(\+srv)?:/.test(file))) throw new Refusal("put --uri before the URI");
    if (files.length > 0 && options.member !== undefined) throw new Refusal("give either files or --member");
    const { slowInFiles, slowOnSet } = await import("../../components/tools/slow/slow.js");
    const { renderSlow } = await import("../print/slow.js");
    const judged = (report: SlowReport): SlowReport => {
      if (report.logs.some(({ from }) => from === undefined)) process.exitCode = EXIT.trouble;
      return report;
    };
    if (files.length > 0 && (options.stack ?? options.uri) === undefined)
      return show(judged(await slowInFiles(files, options)), options, renderSlow);
    await withTargets(options, async (targets) => {
      const since = options.since ?? timeAgo("1h");
      const answer = await (files.length > 0
        ? slowInFiles(files, options, targets[0]).then(judged)
        : askEach(targets, (target) => slowOnSet(target, { ...options, since }).then(judged)));
      show(answer, options, renderEach(renderSlow));
    });
  });
}
