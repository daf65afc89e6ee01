#!/usr/bin/env node
// Only arguments are defined up front. Each command loads the driver and the rest when it runs, so help is instant.
import { Command, CommanderError } from "commander";
import { messageOf } from "../components/shared/problem";
import { backupCommand, restoreCommand } from "./commands/backup";
import { connectCommand, shellCommand } from "./commands/connect";
import { doctorCommand } from "./commands/doctor";
import { explainCommand } from "./commands/explain";
import { importCommand } from "./commands/import";
import { metricsCommand } from "./commands/metrics";
import { opsCommand } from "./commands/ops";
import { renewCommand } from "./commands/renew";
import { reportCommand } from "./commands/report";
import { resyncCommand } from "./commands/resync";
import { slowCommand } from "./commands/slow";
import { statusCommand } from "./commands/status";
import { writeCheckCommand } from "./commands/writeCheck";
import { EXIT } from "./exitCodes";
import { printFailure, withoutCredentials } from "./print/failure";

function program(): Command {
  const root = new Command("replset")
    .description("Shows what a MongoDB replica set is doing, and what is wrong with it.")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .addHelpText("after", "\nExample:\n  replset doctor --stack prod\n\nEach command has its own --help.");
  const commands = [
    statusCommand,
    doctorCommand,
    opsCommand,
    writeCheckCommand,
    slowCommand,
    explainCommand,
    resyncCommand,
    backupCommand,
    restoreCommand,
    renewCommand,
    metricsCommand,
    connectCommand,
    shellCommand,
    importCommand,
    reportCommand,
  ];
  for (const command of commands) root.addCommand(command());
  return withCommonBehaviour(root);
}

function withCommonBehaviour(command: Command): Command {
  for (const child of command.commands) withCommonBehaviour(child);
  return command
    .exitOverride()
    .showHelpAfterError("Add --help for usage and an example.")
    .configureOutput({ outputError: (text, write) => write(withoutCredentials(text)) });
}

function fail(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.fine : EXIT.failed;
  } else {
    printFailure(messageOf(error));
    process.exitCode = EXIT.failed;
  }
}

/** A socket to a silent member would keep the process alive until it timed out. */
function exitWhenFlushed(): void {
  process.stdout.write("", () => process.stderr.write("", () => process.exit()));
}

// The reader has seen enough, as `head` does.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") fail(error);
  process.exit();
});
process.on("uncaughtException", (error) => {
  fail(error);
  exitWhenFlushed();
});
void program().parseAsync().catch(fail).finally(exitWhenFlushed);
