import { Command, Option } from "commander";
import { Refusal } from "../../components/shared/problem";
import { EXIT } from "../exitCodes";

interface Options {
  readonly uri?: string | true;
  readonly standalone?: boolean;
  readonly join?: boolean;
}

const EXAMPLES = `
The YAML goes to standard output, and notes on what was left out go to standard error.

Examples:
  replset import rs-conf.txt /etc/mongod.conf > imported.yaml
  mongosh --quiet --eval 'EJSON.stringify(rs.conf())' | replset import -
  helm get values shop | replset import -
  replset import --uri mongodb://db1:27017 --join
  replset import --uri mongodb://db1:27017 --standalone`;

export function importCommand(): Command {
  return new Command("import")
    .description("print the stack YAML for an existing set, from its files or from the set itself")
    .argument(
      "[files...]",
      "the output of rs.conf(), a mongod.conf, a chart's values, an operator's resource, or a file that holds them; - is standard input",
    )
    .option("--uri [uri]", "read a running set; with no value, the one in $REPLSET_URI")
    .option("--standalone", "print the arguments of a ReplicaSetConfig, which keeps the hosts")
    .addOption(new Option("--join", "print the stack whose members join the set at --uri").conflicts("standalone"))
    .addHelpText("after", EXAMPLES)
    .action(async (files: string[], { uri, standalone, join }: Options) => {
      if (join && uri === undefined) throw new Refusal("--join checks the running set, so it needs --uri");
      if (files.length > 0 === (uri !== undefined)) throw new Refusal("give either a file, - for a pipe, or --uri");
      // A message about a missing file would repeat the password.
      if (files.some((file) => /^mongodb(\+srv)?:/.test(file))) throw new Refusal("put --uri before the URI");
      const { importFiles, declareJoin, declareReplicaSet, declareStandalone } =
        await import("../../components/tools/import/index.js");
      const findings =
        uri === undefined
          ? await importFiles(files)
          : await (
              await import("../../components/tools/import/liveSet.js")
            ).importLiveSet(uri === true ? undefined : uri);
      const declare = join ? declareJoin : standalone ? declareStandalone : declareReplicaSet;
      const { yaml, notes, commands = [], obstacles = [] } = declare(findings);
      process.stdout.write(yaml);
      for (const note of notes) console.error(`note: ${note}`);
      if (commands.length > 0) console.error(["Before pulumi up, run:", ...commands].join("\n  "));
      for (const obstacle of obstacles) console.error(`must change: ${obstacle}`);
      if (obstacles.length > 0) process.exitCode = EXIT.trouble;
    });
}
