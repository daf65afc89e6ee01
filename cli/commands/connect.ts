import { once } from "node:events";
import { Command } from "commander";
import { Refusal } from "../../components/shared/problem";
import type { Tunnel } from "../../components/tools/connect/tunnel";
import { SIGNALS, runWithUri } from "../child";
import { type CommonOptions, examples, withStackOptions } from "../options";

interface ConnectOptions extends CommonOptions {
  readonly user: string;
  readonly certificate?: string;
  readonly direct?: boolean;
  readonly showPassword?: boolean;
}

const CERTIFICATE = ["--certificate <file>", "the user's certificate and key, if your own CA issued them"] as const;

async function withTunnel({ stack, ...choice }: ConnectOptions, use: (tunnel: Tunnel) => Promise<void>): Promise<void> {
  if (stack === undefined) throw new Refusal("this command goes through the Kubernetes API, so it needs --stack NAME");
  const { openTunnel } = await import("../../components/tools/connect/tunnel.js");
  const tunnel = await openTunnel({ ...choice, stack });
  try {
    await use(tunnel);
  } finally {
    tunnel.close();
  }
}

export function connectCommand(): Command {
  const command = new Command("connect")
    .summary("a URI that reaches the set from this machine")
    .description(
      "Serves SOCKS5 on loopback, which leads through the Kubernetes API to this set's members, and prints a URI that uses it. A command gets that URI as $MONGODB_URI.",
    )
    .argument("[command...]", "a command to run, after --")
    .requiredOption("-u, --user <name>", "a user that the stack declares")
    .option(...CERTIFICATE)
    .option("--direct", "for a client with no SOCKS: reach only the present primary")
    .option("--show-password", "print the URI with its password")
    .addHelpText(
      "after",
      examples("replset connect --stack prod --user app", "replset connect --stack prod --user app -- node migrate.js"),
    );
  return withStackOptions(command).action((words: string[], options: ConnectOptions) =>
    withTunnel(options, async ({ uri, uriWithoutPassword }) => {
      if (options.direct)
        process.stderr.write(
          "This reaches only the present primary: no secondary, and no other primary after an election.\n",
        );
      if (words.length > 0) return void (process.exitCode = await runWithUri(words, uri, `${words[0]} was not found`));
      const stopped = Promise.race(SIGNALS.map((signal) => once(process, signal)));
      const shown = options.showPassword ? uri : uriWithoutPassword;
      process.stdout.write(`${options.json ? JSON.stringify({ uri: shown }) : shown}\n`);
      process.stderr.write(
        `It works until you press Ctrl-C.${shown === uri ? "" : " Add --show-password for the password."}\n`,
      );
      await stopped;
    }),
  );
}

/** mongosh would show a URI on its command line to every user of the machine. */
const CONNECT_FROM_ENVIRONMENT = "db = connect(process.env.MONGODB_URI); undefined";
const SCRIPT_ARGUMENT = /^(--eval|--file|-f)($|=)|\.(js|mongodb)$/;
const INSTALL_MONGOSH =
  "mongosh was not found; install it with `npm install --global mongosh` or `brew install mongosh`";

export function shellCommand(): Command {
  const command = new Command("shell")
    .summary("open mongosh on the set")
    .description("Opens mongosh as a user of the stack, through the Kubernetes API.")
    .argument("[arguments...]", "arguments for mongosh, after --")
    .requiredOption("-u, --user <name>", "a user that the stack declares")
    .option(...CERTIFICATE)
    .addHelpText(
      "after",
      examples(
        "replset shell --stack prod --user app",
        "replset shell --stack prod --user app -- --eval 'db.orders.countDocuments()'",
      ),
    );
  return withStackOptions(command).action((words: string[], options: ConnectOptions) =>
    withTunnel(options, async ({ uri }) => {
      // After an --eval, mongosh ends unless it is told to go on.
      const prompt = words.some((word) => SCRIPT_ARGUMENT.test(word)) ? [] : ["--shell"];
      const mongosh = ["mongosh", "--nodb", "--eval", CONNECT_FROM_ENVIRONMENT, ...words, ...prompt];
      process.exitCode = await runWithUri(mongosh, uri, INSTALL_MONGOSH);
    }),
  );
}
