import { Command, Option } from "commander";
import type { LiveSet } from "../../components/observe/liveSet";
import { shortName } from "../../components/shared/names";
import { Refusal } from "../../components/shared/problem";
import { memberNamed } from "../../components/tools/memberName";
import type { Target } from "../../components/tools/target";
import { askEach, renderEach, withTargets } from "../eachSet";
import { EXIT } from "../exitCodes";
import { type CommonOptions, examples, numberFrom, withCommonOptions } from "../options";
import { show } from "../print/terminal";

interface ExplainOptions extends CommonOptions {
  readonly member?: string;
  readonly everyMember?: boolean;
  readonly planOnly?: boolean;
  readonly maxTime: number;
}

/** MongoDB takes no larger command. */
const MAX_MEGABYTES = 16;

export function explainCommand(): Command {
  const command = new Command("explain")
    .summary("show how a query is planned and what it reads")
    .description(
      "Shows the winning plan of a find, an aggregation pipeline or a distinct, what it examines, and whether an index filter or query settings decided it. The query is run to count what it reads; $out and $merge never are.",
    )
    .argument("<database>", "the database that `db` stands for")
    .argument("<query>", "a shell call or a command document, in shell syntax or Extended JSON; - for standard input")
    .option("-m, --member <name>", "ask this member (default: the primary)")
    .addOption(new Option("--every-member", "ask each member with data, and compare").conflicts("member"))
    .option("--plan-only", "do not run the query")
    .option("--max-time <seconds>", "stop the query after this long", numberFrom(0.001, 86_400), 10)
    .addHelpText(
      "after",
      examples(
        `replset explain -s prod shop 'db.orders.find({ size: "m" }).sort({ at: -1 })'`,
        `replset explain -s prod shop 'db.orders.aggregate([{ $match: { n: 2 } }])'`,
        `replset explain -s prod shop '{ "distinct": "orders", "key": "size" }'`,
      ),
    );
  return withCommonOptions(command).action(async (given: string, source: string, options: ExplainOptions) => {
    const { parseQuery } = await import("../../components/tools/explain/query.js");
    const { STANDARD_INPUT, readText } = await import("../../components/tools/input/readText.js");
    const query = source === STANDARD_INPUT ? await readText(source, MAX_MEGABYTES, parseQuery) : parseQuery(source);
    const database = query.database ?? given;
    if (query.loggedDatabase !== undefined && query.loggedDatabase !== database) {
      console.error(`note: the command ran on ${query.loggedDatabase}, and is explained on ${database}`);
    }
    const { findSet } = await import("../../components/observe/liveSet.js");
    const { explainOn } = await import("../../components/tools/explain/explain.js");
    const { withExtendedJson } = await import("../print/documents.js");
    const { renderExplanation } = await import("../print/explain.js");
    const explain = async (target: Target): Promise<Parameters<typeof renderExplanation>[0]> => {
      const set = await findSet(target);
      const how = { database, run: !options.planOnly, maxSeconds: options.maxTime };
      const members = await Promise.all(chosenHosts(set, options).map((host) => explainOn(set, host, query, how)));
      const failures = members.filter((member) => "error" in member);
      if (failures.length === members.length) {
        throw new Refusal(failures.map(({ member, error }) => `${shortName(member)}: ${error}`).join("\n"));
      }
      const complete = members.every((member) => "tree" in member && member.execution?.error === undefined);
      if (!complete) process.exitCode = EXIT.trouble;
      const { kind, collection, omittedStage } = query;
      const namespace = `${database}.${collection}`;
      const { proposalsAsYaml } = await import("../../components/tools/advice/advise.js");
      const yaml = proposalsAsYaml(members.map((member) => ({ ...member, namespace })));
      return withExtendedJson({ kind, namespace, omittedStage, members, yaml });
    };
    await withTargets(options, async (targets) => {
      // Each shard plans its own part of a query.
      const asked = targets.filter(
        ({ inputs }) => targets.length === 1 || inputs?.workload?.partOf?.role !== "configsvr",
      );
      show(await askEach(asked, explain), options, renderEach(renderExplanation));
    });
  });
}

function chosenHosts(set: LiveSet, { member, everyMember }: ExplainOptions): string[] {
  if (everyMember) return set.dataHosts;
  const host = member === undefined ? set.primary : memberNamed(set.hosts, member);
  if (host === undefined) throw new Refusal("no primary answers; choose a member with --member");
  if (!set.dataHosts.includes(host)) throw new Refusal(`${shortName(host)} is an arbiter, and holds no data`);
  return [host];
}
