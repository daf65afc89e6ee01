import { Command } from "commander";
import type { Renewal } from "../../components/converge/renew";
import { Refusal } from "../../components/shared/problem";
import { EXIT } from "../exitCodes";
import { type CommonOptions, examples, needingStack, withStackOptions, withTarget } from "../options";
import { printProgress } from "../print/progress";
import { type Terminal, show, wrap } from "../print/terminal";

export function renewCommand(): Command {
  const command = new Command("renew")
    .summary("renew and reload certificates that are due, and nothing else")
    .description(
      "Renews the members' certificate if it is due, or takes up your own once it has been replaced, and has the members reload it. It renews users' certificates too. It restarts no member, so it is safe on a schedule. Exits with 2 if a member needs a restart or was not reached.",
    )
    .addHelpText("after", examples("replset renew --stack prod"));
  return withStackOptions(command).action((options: CommonOptions) =>
    withTarget(needingStack(options), async (target) => {
      const { inputs, unfinished } = target;
      // The stored inputs may lack a name that the certificate has gained since.
      if (inputs === undefined || unfinished)
        throw new Refusal(`the ${unfinished} has not finished; run \`pulumi up\``);
      const { renewCertificates } = await import("../../components/converge/renew.js");
      const { renewClientCertificates } = await import("../../components/tools/renewClients.js");
      const ofMembers = await renewCertificates(inputs, printProgress);
      const ofUsers = await renewClientCertificates(target, printProgress);
      const renewal = { ...ofMembers, steps: [...ofMembers.steps, ...ofUsers] };
      // A scheduled job must not stay green while a member goes on serving the old certificate.
      process.exitCode = renewal.needRestart.length + renewal.notReached.length > 0 ? EXIT.trouble : EXIT.fine;
      show(renewal, options, render);
    }),
  );
}

function render({ steps, expires, needRestart, notReached, isCaRenewed }: Renewal, terminal: Terminal): string[] {
  if (expires === undefined) return ["The set has no TLS, so there is nothing to renew."];
  const warnings = [
    needRestart.length > 0 && `only a restart gives ${needRestart.join(", ")} the new certificate; run \`pulumi up\``,
    notReached.length > 0 &&
      `${notReached.join(", ")} could not be checked; a member takes the certificate when it starts`,
    isCaRenewed && "the CA was renewed too; run `pulumi up` to give apps the new ca.crt",
  ].filter((warning) => warning !== false);
  return [
    ...steps.flatMap((step) => wrap(terminal, step, "done: ", "green")),
    `${steps.length + warnings.length === 0 ? "Nothing is due. " : ""}The newest certificate expires at ${expires}.`,
    ...warnings.flatMap((warning) => wrap(terminal, warning, "warning: ", "yellow")),
  ];
}
