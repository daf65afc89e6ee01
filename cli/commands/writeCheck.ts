import { Command, InvalidArgumentError, Option } from "commander";
import { Refusal } from "../../components/shared/problem";
import { MAX_MEMBERS } from "../../components/shared/setConfig";
import { EXIT } from "../exitCodes";
import { type CommonOptions, examples, numberFrom, withCommonOptions, withTarget } from "../options";
import { show } from "../print/terminal";
import { renderWriteCheck } from "../print/writeCheck";

interface Namespace {
  readonly database: string;
  readonly collection: string;
}

interface WriteCheckOptions extends CommonOptions {
  readonly w?: number | string;
  readonly j?: boolean;
  readonly wtimeout: number;
  readonly namespace: Namespace;
}

const SCRATCH = "replset.writeCheck";

export function writeCheckCommand(): Command {
  const command = new Command("write-check")
    .summary("time a scratch write, and see who holds it up")
    .description(
      "Inserts one empty document with a write concern, and deletes it again. Says whether and how fast it was acknowledged, and which members hold it up. Exits with 2 if it was not acknowledged.",
    )
    .option("-w, --w <concern>", "a number of members, majority or a custom name (default: the set's own)", parseW)
    .option("-j, --j", "wait for the journal")
    .option("--no-j", "do not wait for the journal")
    .option("--wtimeout <ms>", "how long to wait", (text) => Math.round(numberFrom(1, 3_600_000)(text)), 5000)
    .addOption(
      new Option("-n, --namespace <name>", "the db.collection to write to")
        .argParser(parseNamespace)
        .default(parseNamespace(SCRATCH), SCRATCH),
    )
    .addHelpText("after", examples("replset write-check --stack prod --w majority --j --wtimeout 2000"));
  return withCommonOptions(command).action((options: WriteCheckOptions) =>
    withTarget(options, async (target) => {
      if (target.inputs?.workload?.partOf !== undefined)
        throw new Refusal(
          "write-check does not work with sharding: its write would go past the routers; `replset status` shows each member's lag",
        );
      const { findSet } = await import("../../components/observe/liveSet.js");
      const { checkWrite } = await import("../../components/tools/operations/writeCheck.js");
      const { w, j, wtimeout, namespace } = options;
      const check = await checkWrite(await findSet(target), { w, j, wtimeout, ...namespace });
      process.exitCode = check.acknowledged ? EXIT.fine : EXIT.trouble;
      show(check, options, renderWriteCheck);
    }),
  );
}

function parseW(text: string): number | string {
  if (!/^-?[\d.]+$/.test(text)) return text;
  const w = Number(text);
  if (Number.isInteger(w) && w >= 1 && w <= MAX_MEMBERS) return w;
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_MEMBERS}; with 0 there is no answer to check.`);
}

function parseNamespace(text: string): Namespace {
  const [, database, collection] = /^([^.]+)\.(.+)$/.exec(text) ?? [];
  if (database === undefined || collection === undefined) throw new InvalidArgumentError("Write it as db.collection.");
  if (["local", "config", "admin"].includes(database) || collection.startsWith("system.")) {
    throw new InvalidArgumentError("That belongs to the server; choose a collection of your own.");
  }
  return { database, collection };
}
