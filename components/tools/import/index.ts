import { readText } from "../input/readText";
import type { Findings } from "./findings";
import { type FileFindings, joinFindings, readPasted } from "./pastedText";

export { type Declaration, declareReplicaSet, declareStandalone } from "./declaration";
export { declareJoin } from "./join";

const MAX_MEGABYTES = 1;

export async function importFiles(files: readonly string[]): Promise<Findings> {
  const all: FileFindings[] = [];
  for (const file of files) {
    const findings = await readText(file, MAX_MEGABYTES, readPasted);
    all.push(files.length > 1 ? withFileName(findings, file) : findings);
  }
  return joinFindings(all);
}

/** Among several files, a line number alone does not say where. */
function withFileName(findings: FileFindings, file: string): FileFindings {
  return {
    ...findings,
    optionLists: findings.optionLists.map((list) => ({ ...list, file })),
    notes: findings.notes.map((note) => (/\blines? \d/.test(note) ? `${file}: ${note}` : note)),
  };
}
