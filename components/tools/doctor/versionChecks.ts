import { shortNames } from "../../shared/names";
import { compareVersions, isAtLeast, seriesOf } from "../../shared/versions";
import type { Examination } from "./examination";
import type { Suspicion } from "./finding";

function versionsIn({ status }: Examination): string[] {
  return [...new Set(status.members.flatMap(({ version }) => version ?? []))].sort(compareVersions);
}

export function mixedVersions(examination: Examination): Suspicion | undefined {
  const versions = versionsIn(examination);
  if (versions.length < 2) return undefined;
  const running = (version: string): string[] =>
    examination.status.members.filter((member) => member.version === version).map(({ host }) => host);
  return {
    severity: "warning",
    summary: "The members run different versions",
    evidence: versions.map((version) => `${version}: ${shortNames(running(version))}`),
    fix: "Finish the upgrade: `pulumi up` continues one that was interrupted. By hand, restart the secondaries on the new version first and the primary last.",
  };
}

export function featureCompatibility(examination: Examination): Suspicion | undefined {
  if (examination.featureCompatibility === undefined) return undefined;
  const { version, targetVersion } = examination.featureCompatibility;
  const setTo = (series: string): string =>
    `set featureCompatibilityVersion to "${series}" in the stack, or run setFeatureCompatibilityVersion on the primary.`;
  if (targetVersion !== undefined) {
    return {
      severity: "warning",
      summary: "A change of the feature compatibility version has not finished",
      evidence: [`it is ${version}, on its way to ${targetVersion}`],
      fix: `Repeat the change: ${setTo(targetVersion)}`,
    };
  }
  // While any member may still run the older series, the older value is the only possible one.
  const [oldest] = versionsIn(examination);
  const allKnown = examination.status.members.every((member) => member.version !== undefined);
  if (oldest === undefined || !allKnown || isAtLeast(version, seriesOf(oldest))) return undefined;
  return {
    severity: "warning",
    summary: "The feature compatibility version was left behind",
    evidence: [`it is ${version}, and every member runs ${seriesOf(oldest)}; the next upgrade cannot start`],
    fix: `Once you are sure not to go back to ${version}, ${setTo(seriesOf(oldest))}`,
  };
}
