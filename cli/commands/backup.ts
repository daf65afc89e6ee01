import { Command } from "commander";
import type { Target } from "../../components/tools/target";
import { askEach, renderEach, withTargets } from "../eachSet";
import { EXIT } from "../exitCodes";
import { type CommonOptions, examples, needingStack, withCommonOptions, withStackOptions } from "../options";
import { renderBackup, renderBackups, renderDrill, renderRestored } from "../print/backup";
import { printProgress, progressBar } from "../print/progress";
import { show } from "../print/terminal";

function listCommand(): Command {
  const command = new Command("list")
    .summary("show the backups, and the times that can be restored")
    .addHelpText("after", examples("replset backup list --stack prod"));
  return withCommonOptions(command).action((options: CommonOptions) =>
    withTargets({ ...options, isWhole: true }, async (targets) => {
      const { listBackups } = await import("../../components/tools/backup/backups.js");
      const list = await listBackups(...targets);
      show(list, options, renderBackups);
      if (Object.keys(list.unread ?? {}).length > 0) process.exitCode = EXIT.failed;
    }),
  );
}

function nowCommand(): Command {
  const command = new Command("now")
    .summary("take a backup, and wait for it")
    .addHelpText("after", examples("replset backup now --stack prod"));
  return withStackOptions(command).action((options: CommonOptions) =>
    withTargets(needingStack(options), async (targets) => {
      const { backUpNow } = await import("../../components/tools/backup/backups.js");
      const backUp = (target: Target): ReturnType<typeof backUpNow> => {
        const bar = progressBar();
        return backUpNow(target, bar.update).finally(bar.end);
      };
      show(await askEach(targets, backUp, { inTurn: true }), options, renderEach(renderBackup));
    }),
  );
}

function drillCommand(): Command {
  const command = new Command("drill")
    .summary("prove that the latest point restores")
    .description(
      "Restores the latest point into a scratch set, compares its data with the live set, and removes the scratch set. Exits with 0 if the data is right, 2 on any damage, and 1 if it cannot tell.",
    )
    .addHelpText("after", examples("replset backup drill --stack prod"));
  return withStackOptions(command).action((options: CommonOptions) =>
    withTargets(needingStack(options), async (targets) => {
      const { commonSecondOf, drill } = await import("../../components/tools/backup/drill.js");
      const second = await commonSecondOf(targets);
      const judge = async (target: Target): ReturnType<typeof drill> => {
        const result = await drill(target, printProgress, second);
        if (!result.passed) process.exitCode = EXIT.trouble;
        return result;
      };
      show(await askEach(targets, judge, { inTurn: true }), options, renderEach(renderDrill));
    }),
  );
}

export function backupCommand(): Command {
  return new Command("backup")
    .summary("list backups, take one, or prove that they restore")
    .addHelpText("after", examples("replset backup list --stack prod"))
    .addCommand(listCommand())
    .addCommand(nowCommand())
    .addCommand(drillCommand());
}

export function restoreCommand(): Command {
  const command = new Command("restore")
    .summary("bring one collection back, beside the live one")
    .description(
      "Restores the set into a scratch set, and copies one collection from there to a new name, with its indexes. Nothing is overwritten.",
    )
    .argument("<collection>", "as DB.COLLECTION")
    .requiredOption(
      "--time <time>",
      "with a zone, or an oplog entry's Timestamp(t, i); the copy has the writes before it",
    )
    .requiredOption("--as <collection>", "the new collection, which must not exist")
    .addHelpText("after", examples("replset restore shop.orders --time 2026-03-01T10:00:00Z --as shop.old -s prod"));
  return withStackOptions(command).action(
    async (source: string, options: CommonOptions & { time: string; as: string }) => {
      const { parseRequest, restoreCollection } = await import("../../components/tools/backup/restoreCollection.js");
      const request = parseRequest(source, options);
      await withTargets(needingStack(options), async ([target]) =>
        show(await restoreCollection(target as Target, request, printProgress), options, renderRestored),
      );
    },
  );
}
