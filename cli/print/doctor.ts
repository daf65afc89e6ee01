import { counted } from "../../components/shared/problem";
import { linkTo } from "../../components/shared/runbooks";
import type { Diagnosis } from "../../components/tools/doctor/doctor";
import type { Finding } from "../../components/tools/doctor/finding";
import { RUNBOOK_OF_CHECK } from "../../components/tools/doctor/runbooks";
import { type Terminal, paint, wrap } from "./terminal";

export function renderDiagnosis({ name, findings, notChecked }: Diagnosis, terminal: Terminal): string[] {
  const tally = (["error", "warning"] as const).flatMap((severity) => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count === 0 ? [] : counted(count, severity);
  });
  const verdict = findings.length === 0 ? paint(terminal, "green", "nothing is wrong") : tally.join(", ");
  return [
    ...findings.flatMap((finding) => [...renderFinding(finding, terminal), ""]),
    `${paint(terminal, "bold", name)}: ${verdict}`,
    ...notChecked.flatMap(({ checks, reason }) => wrap(terminal, `Not checked ${reason}: ${checks.join(", ")}`)),
  ];
}

function renderFinding({ check, severity, summary, evidence, fix }: Finding, terminal: Terminal): string[] {
  const runbook = RUNBOOK_OF_CHECK[check];
  return [
    ...wrap(terminal, `${summary} [${check}]`, `${severity}: `, severity === "error" ? "red" : "yellow"),
    ...evidence.flatMap((line) => wrap(terminal, line, "  - ")),
    ...wrap(terminal, fix, "  Fix: ", "bold"),
    ...(runbook === undefined ? [] : wrap(terminal, linkTo(runbook), "  See: ", "dim")),
  ];
}
