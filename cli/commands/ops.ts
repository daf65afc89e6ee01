import { Command } from "commander";
import { shortName } from "../../components/shared/names";
import { Refusal } from "../../components/shared/problem";
import { memberNamed } from "../../components/tools/memberName";
import type { OperationFilter } from "../../components/tools/operations/operations";
import type { Target } from "../../components/tools/target";
import { askEach, renderEach, withTargets } from "../eachSet";
import { A_YEAR_IN_SECONDS, type CommonOptions, examples, numberFrom, withCommonOptions } from "../options";
import { show } from "../print/terminal";

interface OpsOptions extends CommonOptions, OperationFilter {
  readonly member?: string;
}

export function opsCommand(): Command {
  const command = new Command("ops")
    .summary("list current operations, or end one")
    .description(
      "Lists the current operations on every member, the slowest first. Filters combine: an operation must pass them all.",
    )
    .option("--slower-than <seconds>", "only those that have run this long", numberFrom(0, A_YEAR_IN_SECONDS))
    .option("-n, --namespace <name>", "only those on a database, or on db.collection")
    .option("--waiting-for-lock", "only those that wait for a lock")
    .option("--writes", "only writes")
    .option("--index-builds", "only index builds, with their progress")
    .option("--transactions", "only open transactions, idle ones too")
    .option("-m, --member <name>", "only on this member")
    .option("-a, --all", "also the work of replication, the server, backups and metrics")
    .addCommand(killCommand())
    .addHelpText("after", examples("replset ops --stack prod --slower-than 5 --namespace shop.orders"));
  return withCommonOptions(command).action((options: OpsOptions) =>
    withTargets(options, async (targets) => {
      const { findSet } = await import("../../components/observe/liveSet.js");
      const { listOperations } = await import("../../components/tools/operations/operations.js");
      const { withExtendedJson } = await import("../print/documents.js");
      const { renderOperations } = await import("../print/ops.js");
      const everyHost: string[] = [];
      const answer = await askEach(targets, async (target) => {
        const set = await findSet(target);
        everyHost.push(...set.hosts);
        const hosts = options.member === undefined ? set.dataHosts : [memberNamed(set.hosts, options.member)];
        const list = await listOperations(set, hosts, options);
        if (list.unanswered.length < hosts.length) return withExtendedJson(list);
        const reasons = list.unanswered.map(({ member, reason }) => `${shortName(member)}: ${reason}`);
        throw new Refusal(["no member listed its operations:", ...reasons].join("\n"));
      });
      show(
        answer,
        options,
        renderEach((result, terminal) => renderOperations(result, everyHost, terminal)),
      );
    }),
  );
}

function killCommand(): Command {
  const command = new Command("kill")
    .summary("end one operation")
    .description(
      "Ends one operation or aborts one open transaction. It refuses replication's and the server's own work.",
    )
    .argument("<member>", "as `replset ops` shows it; each member numbers its own")
    .argument("<id>", "as `replset ops` shows it")
    .addHelpText("after", examples("replset ops kill mongo-1 48213 --stack prod"));
  return withCommonOptions(command).action((member: string, id: string) => {
    // `ops` has options of the same names, and is the one that receives them.
    const options = command.optsWithGlobals<CommonOptions>();
    return withTargets({ ...options, member }, async ([target]) => {
      const { findSet } = await import("../../components/observe/liveSet.js");
      const set = await findSet(target as Target);
      const { killOperation } = await import("../../components/tools/operations/killOperation.js");
      const { withExtendedJson } = await import("../print/documents.js");
      const { renderKilled } = await import("../print/ops.js");
      const killed = await killOperation(set, memberNamed(set.hosts, member), id);
      show(withExtendedJson(killed), options, (result, terminal) => renderKilled(result, set.hosts, terminal));
    });
  });
}
