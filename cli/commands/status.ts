import { setTimeout as sleep } from "node:timers/promises";
import { Command, Option } from "commander";
import { messageOf } from "../../components/shared/problem";
import type { SetStatus } from "../../components/tools/status/status";
import type { Target } from "../../components/tools/target";
import { askEach, renderEach, withTargets } from "../eachSet";
import { type CommonOptions, examples, numberFrom, withCommonOptions } from "../options";
import { withoutCredentials } from "../print/failure";
import { renderStatus } from "../print/status";
import { show, terminalOf, wrap } from "../print/terminal";

interface StatusOptions extends CommonOptions {
  readonly watch?: number;
}

const CLEAR_SCREEN = "\x1b[H\x1b[2J";

export function statusCommand(): Command {
  const command = new Command("status")
    .summary("show each member's state, and what the set can lose")
    .description(
      "Shows each member's state, node, version, votes, lag and sync source; the oplog window; the last election; and how many more losses the set survives.",
    )
    .addOption(
      new Option("-w, --watch [seconds]", "look again and again, until Ctrl-C")
        .preset("2")
        .argParser(numberFrom(0.1, 3600)),
    )
    .addHelpText(
      "after",
      examples("replset status --stack prod --watch", "replset status --uri mongodb://db1,db2 --json"),
    );
  return withCommonOptions(command).action((options: StatusOptions) =>
    withTargets(options, async (targets) => {
      const { readStatus } = await import("../../components/tools/status/readStatus.js");
      // The seeds may be the very members that go down next.
      const known = new Map<Target, readonly string[]>();
      const read = async (target: Target): Promise<SetStatus> => {
        const status = await readStatus({ ...target, hosts: known.get(target) ?? target.hosts });
        known.set(target, [...new Set([...target.hosts, ...status.members.map(({ host }) => host)])]);
        return status;
      };
      const first = await askEach(targets, read);
      if (options.watch === undefined) return show(first, options, render);
      for (let frame: Frame = first; ;) {
        printFrame(frame, options);
        await sleep(1000 * options.watch);
        frame = await askEach(targets, read).catch((error: unknown) => ({
          error: withoutCredentials(messageOf(error)),
        }));
      }
    }),
  );
}

const render = renderEach(renderStatus);

type Frame = Parameters<typeof render>[0] | { readonly error: string };

function printFrame(frame: Frame, { json }: StatusOptions): void {
  const time = new Date().toISOString();
  if (json) {
    process.stdout.write(`${JSON.stringify({ time, ...frame })}\n`);
    return;
  }
  const terminal = terminalOf();
  const lines = "error" in frame ? wrap(terminal, frame.error, "error: ", "red") : render(frame, terminal);
  const clear = process.stdout.isTTY && process.env.TERM !== "dumb" ? CLEAR_SCREEN : "";
  process.stdout.write(`${clear}${time.slice(11, 19)} UTC\n${lines.join("\n")}\n\n`);
}
