import { readText } from "../input/readText";
import type { Findings } from "./findings";
import { importText, joinFindings } from "./pastedText";

export { type Declaration, declareReplicaSet, declareStandalone } from "./declaration";

const MAX_MEGABYTES = 1;

export async function importFiles(files: readonly string[]): Promise<Findings> {
  const findings: Findings[] = [];
  for (const file of files) findings.push(await readText(file, MAX_MEGABYTES, importText));
  return joinFindings(findings);
}
