// Takes only the planner's two steps on certificates, so that it is safe on a schedule where a whole update is not.
import { X509Certificate } from "node:crypto";
import { trustBundle } from "../clients/kubernetes/runtimeSecret";
import type { Context } from "../observe/context";
import type { ConfigInputs } from "../observe/inputs";
import { type Observation, Observer } from "../observe/observer";
import { withContext } from "../observe/session";
import { type Goal, type Observed, isHealthy, processAt } from "../plan/observed";
import { needsRestartForCertificate } from "../plan/security";
import { type Step, describeStep } from "../plan/steps";
import { shortName } from "../shared/names";
import { Refusal } from "../shared/problem";
import type { Lease } from "./lease";
import { Leases } from "./leases";
import { execute } from "./steps";

export interface Renewal {
  /** What was done. */
  readonly steps: readonly string[];
  /** Of the certificate that members start with. Absent without TLS. */
  readonly expires?: string;
  /** Pods that serve the old certificate until `pulumi up` restarts them. */
  readonly needRestart: readonly string[];
  /** Pods that are not healthy, and so may still serve the old certificate. */
  readonly notReached: readonly string[];
  /** The CA was renewed too, and `pulumi up` must hand it to the apps. */
  readonly isCaRenewed: boolean;
}

export async function renewCertificates(inputs: ConfigInputs, report: (line: string) => void): Promise<Renewal> {
  if (inputs.workload?.tls === undefined) return { steps: [], needRestart: [], notReached: [], isCaRenewed: false };
  if (inputs.workload.partOf !== undefined)
    throw new Refusal(
      "renew does not work with sharding: routers take a new certificate only in a restart; run pulumi up",
    );
  return new Leases("replset renew", report).holding(inputs.connection, (lease) =>
    withContext(inputs, {}, (context) => renew(context, lease)),
  );
}

/** Each of these needs restarts, and so a plan that someone has read. */
function obstacleIn({ workload }: Observed, goal: Goal): string | false {
  if (workload?.certificate === "expired") return "the certificate has expired, so all members must restart";
  if ((workload?.certificate ?? "due") !== "due") return "the members' certificate cannot be verified";
  if (workload?.stageUnpublished) return "a change of the key or of TLS is unfinished";
  if (workload?.security.servedBy !== goal.workload?.security.issuer)
    return "the certificate has another CA, which the members must first be restarted to trust";
  return (
    workload?.certificate === "due" &&
    workload.caKeyLost === true &&
    "the key of the CA is lost, so raise tls.caGeneration"
  );
}

async function renew(context: Context, lease: Lease | undefined): Promise<Renewal> {
  const { goal } = context;
  const observer = new Observer(context);
  const steps: string[] = [];
  const take = async (step: Step, before: Observation): Promise<Observation> => {
    await lease?.confirm();
    await execute(step, context, before);
    steps.push(describeStep(step, before.observed, goal));
    return observer.observe();
  };

  const first = await observer.observe();
  const obstacle = obstacleIn(first.observed, goal);
  if (obstacle) throw new Refusal(`nothing was renewed: ${obstacle}; run pulumi up`);
  const issued =
    first.observed.workload?.certificate === "due" ? await take({ kind: "issueCertificate" }, first) : first;

  const { observed, cluster } = issued;
  const pods = observed.workload?.hosts ?? [];
  const outdated = pods.filter((host) => processAt(observed, host).pod?.oldCertificate);
  const needRestart = outdated.filter((host) => needsRestartForCertificate(observed, host));
  const hosts = outdated.filter((host) => !needRestart.includes(host) && isHealthy(observed, host));
  if (hosts.length > 0) await take({ kind: "reloadCertificate", hosts }, issued);

  const [before, after] = [first.cluster, cluster].map((view) => view && trustBundle(view.runtime.state));
  const chain = cluster?.runtime.state.served?.chain;
  return {
    steps,
    expires: chain && new Date(new X509Certificate(chain).validTo).toISOString(),
    needRestart: needRestart.map(shortName),
    notReached: pods.filter((host) => !isHealthy(observed, host)).map(shortName),
    isCaRenewed: before !== after,
  };
}
