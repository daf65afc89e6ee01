import { Command, InvalidArgumentError } from "commander";
import { CHECKS, type Check, DEFAULT_LIMITS } from "../../components/tools/doctor/finding";
import { askEach, renderEach, withTargets } from "../eachSet";
import { EXIT } from "../exitCodes";
import { A_YEAR_IN_SECONDS, type CommonOptions, examples, numberFrom, withCommonOptions } from "../options";
import { renderDiagnosis } from "../print/doctor";
import { show } from "../print/terminal";

interface DoctorOptions extends CommonOptions {
  readonly maxLag: number;
  readonly maxSkew: number;
  readonly maxDisk: number;
  readonly certDays: number;
  readonly skip?: readonly Check[];
}

export function doctorCommand(): Command {
  const { maxLagSeconds, maxSkewSeconds, maxDiskPercent, minCertificateDays } = DEFAULT_LIMITS;
  const seconds = numberFrom(0, A_YEAR_IN_SECONDS);
  const command = new Command("doctor")
    .summary("find what is wrong, with evidence and a fix")
    .description(
      "Finds what is wrong with the set, each thing with its evidence and its fix. It changes nothing. Exits with 0 if nothing is wrong, 2 on any finding, and 1 if it cannot look.",
    )
    .option("--max-lag <seconds>", "lag that is still fine", seconds, maxLagSeconds)
    .option("--max-skew <seconds>", "clock skew that is still fine", seconds, maxSkewSeconds)
    .option("--max-disk <percent>", "disk use that is still fine", numberFrom(0, 100), maxDiskPercent)
    .option("--cert-days <days>", "life that a certificate must have left", numberFrom(0, 3650), minCertificateDays)
    .option("--skip <checks>", `checks to leave out, with commas between: ${CHECKS.join(", ")}`, addChecks)
    .addHelpText(
      "after",
      examples("replset doctor --stack prod", "replset doctor --stack dev --skip placement --json"),
    );
  return withCommonOptions(command).action((options: DoctorOptions) =>
    withTargets(options, async (targets) => {
      const { examineSet } = await import("../../components/tools/doctor/doctor.js");
      const limits = {
        maxLagSeconds: options.maxLag,
        maxSkewSeconds: options.maxSkew,
        maxDiskPercent: options.maxDisk,
        minCertificateDays: options.certDays,
      };
      const answer = await askEach(targets, async (target) => {
        const diagnosis = await examineSet(target, limits, options.skip);
        if (!diagnosis.healthy) process.exitCode = EXIT.trouble;
        return diagnosis;
      });
      show(answer, options, renderEach(renderDiagnosis));
    }),
  );
}

function addChecks(text: string, earlier: readonly Check[] = []): Check[] {
  const named = text.split(",").map((name) => {
    const check = CHECKS.find((candidate) => candidate === name.trim());
    if (check === undefined) throw new InvalidArgumentError(`There is no check named ${name}.`);
    return check;
  });
  return [...earlier, ...named];
}
