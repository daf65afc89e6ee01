// `replset metrics` needs only the stack's state, and so works while the cluster is out of reach.
import { stringify } from "yaml";
import { dashboardOf } from "../features/metrics/dashboard";
import type { SetFacts } from "../features/metrics/facts";
import { rulesOf } from "../features/metrics/rules";
import { scrapeConfigOf } from "../features/metrics/scrape";
import type { ConfigInputs } from "../observe/inputs";
import { Refusal } from "../shared/problem";
import { type StackExport, declaredSetsIn, exportStack, outputsIn } from "./stackInputs";
import type { TargetChoice } from "./target";

/** For one set, or for every set of a sharded cluster. A dashboard shows the first. */
const DOCUMENTS = {
  rules: (sets: SetFacts[]): object => ({ groups: sets.flatMap((set) => rulesOf(set).groups) }),
  "scrape-config": (sets: SetFacts[]): object => ({
    scrape_configs: sets.flatMap((set) => scrapeConfigOf(set).scrape_configs),
  }),
  dashboard: ([first]: SetFacts[]): object => dashboardOf(first as SetFacts),
};

export type MetricsDocument = keyof typeof DOCUMENTS;

function factsIn(state: StackExport, inputs: ConfigInputs): SetFacts {
  // Release 0.2 stored the facts in a resource of their own.
  const { metrics: facts = outputsIn<{ facts: SetFacts }>(state, "MonitoredSet", inputs)[0]?.facts } = {
    ...inputs.workload,
  } as { metrics?: SetFacts };
  if (facts !== undefined) return facts;
  throw new Refusal("no update has turned metrics on for this set; with `metrics: true`, run `pulumi up` to its end");
}

export async function printedDocument(
  name: MetricsDocument,
  { stack, set, cwd }: TargetChoice,
  asJson: boolean,
): Promise<string> {
  if (stack === undefined) throw new Refusal("this follows from what a stack declares, so it needs --stack NAME");
  const state = await exportStack(stack, cwd);
  const document = DOCUMENTS[name](declaredSetsIn(state, set).map(({ inputs }) => factsIn(state, inputs)));
  // Prometheus reads YAML 1.1, in which a namespace named `no` must be quoted.
  return asJson
    ? `${JSON.stringify(document, null, 2)}\n`
    : stringify(document, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false });
}
