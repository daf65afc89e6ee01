import { Command } from "commander";
import type { MetricsDocument } from "../../components/tools/metrics";
import { type CommonOptions, examples, withStackOptions } from "../options";

function documentCommand(name: MetricsDocument, summary: string, file: string): Command {
  const command = new Command(name)
    .summary(summary)
    .addHelpText("after", examples(`replset metrics ${name} --stack prod > ${file}`));
  return withStackOptions(command).action(async (options: CommonOptions) => {
    const { printedDocument } = await import("../../components/tools/metrics.js");
    process.stdout.write(await printedDocument(name, options, options.json === true || name === "dashboard"));
  });
}

export function metricsCommand(): Command {
  return new Command("metrics")
    .summary("print alert rules, a scrape config or a dashboard")
    .description("Each follows from the stack, so print it again after an update.")
    .addHelpText("after", examples("replset metrics rules --stack prod > rules.yaml"))
    .addCommand(documentCommand("rules", "the alerts, as a rule file for Prometheus", "rules.yaml"))
    .addCommand(documentCommand("scrape-config", "the scrape_configs for prometheus.yml", "scrape.yaml"))
    .addCommand(documentCommand("dashboard", "a dashboard for Grafana", "dashboard.json"));
}
