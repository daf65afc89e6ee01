import { Command } from "commander";
import { shortName } from "../../components/shared/names";
import { Refusal } from "../../components/shared/problem";
import { withPort } from "../../components/shared/setConfig";
import { memberNamed } from "../../components/tools/memberName";
import { type CommonOptions, examples, withStackOptions } from "../options";
import { terminalOf, wrap } from "../print/terminal";

export function resyncCommand(): Command {
  const command = new Command("resync")
    .summary("set a member's data aside and sync it afresh")
    .description(
      "Takes a member out of the set, moves its data aside on its volume, and has it join again by initial sync. Nothing is deleted, so the volume needs room for both copies.",
    )
    .argument("<member>", "its pod, such as mongo-2")
    .addHelpText("after", examples("replset resync mongo-2 --stack prod"));
  return withStackOptions(command).action(async (member: string, { stack, set, cwd, json }: CommonOptions) => {
    if (stack === undefined) throw new Refusal("resync works through the member's pod, so it needs --stack NAME");
    const { declaredSetIn, exportStack } = await import("../../components/tools/stackInputs.js");
    const { resyncMember } = await import("../../components/converge/resync.js");
    const { inputs, unfinished, nextHosts = [] } = declaredSetIn(await exportStack(stack, cwd), set);
    if (unfinished === "first update") throw new Refusal("the first update has not finished; run `pulumi up`");
    const host = memberNamed([...new Set([...inputs.members.map(({ host }) => withPort(host)), ...nextHosts])], member);
    const report = (line: string): void => {
      const lines = json ? [JSON.stringify({ member: host, progress: line })] : wrap(terminalOf(), line);
      process.stdout.write(`${lines.join("\n")}\n`);
    };
    const { VOLATILE_SETTINGS } = await import("../../components/features/volatileSettings.js");
    await resyncMember(inputs, host, report, VOLATILE_SETTINGS);
    report(`${shortName(host)} is synced afresh, and its old data is still on its volume`);
  });
}
