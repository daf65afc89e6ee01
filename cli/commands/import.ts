import { Command } from "commander";
import { Refusal } from "../../components/shared/problem";

interface Options {
  readonly uri?: string | true;
  readonly standalone?: boolean;
}

const EXAMPLES = `
The YAML goes to standard output, and notes on what was left out go to standard error.

Examples:
  replset import rs-conf.txt /etc/mongod.conf > imported.yaml
  mongosh --quiet --eval 'EJSON.stringify(rs.conf())' | replset import -
  replset import --uri mongodb://db1:27017 --standalone`;

export function importCommand(): Command {
  return new Command("import")
    .description("print the stack YAML for an existing rs.conf(), mongod.conf or running set")
    .argument(
      "[files...]",
      "the output of rs.conf(), a mongod.conf, or a session, script or YAML file that holds them; - is standard input",
    )
    .option("--uri [uri]", "read a running set; with no value, the one in $REPLSET_URI")
    .option("--standalone", "print the arguments of a ReplicaSetConfig, which keeps the hosts")
    .addHelpText("after", EXAMPLES)
    .action(async (files: string[], { uri, standalone }: Options) => {
      if (files.length > 0 === (uri !== undefined)) throw new Refusal("give either a file, - for a pipe, or --uri");
      // A message about a missing file would repeat the password.
      if (files.some((file) => /^mongodb(\+srv)?:/.test(file))) throw new Refusal("put --uri before the URI");
      const { importFiles, declareReplicaSet, declareStandalone } =
        await import("../../components/tools/import/index.js");
      const findings =
        uri === undefined
          ? await importFiles(files)
          : await (
              await import("../../components/tools/import/liveSet.js")
            ).importLiveSet(uri === true ? undefined : uri);
      const { yaml, notes } = standalone ? declareStandalone(findings) : declareReplicaSet(findings);
      process.stdout.write(yaml);
      for (const note of notes) console.error(`note: ${note}`);
    });
}
