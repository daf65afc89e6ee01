// The part of `replset renew` that concerns users' certificates.
import { Leases } from "../converge/leases";
import { mendCopies, readCopies } from "../features/access/clientCertificate/issue";
import { Refusal } from "../shared/problem";
import type { Target } from "./target";

/** Gives what was done. */
export async function renewClientCertificates(
  { inputs, kubernetes, clientCertificates = [] }: Target,
  report: (line: string) => void,
): Promise<string[]> {
  if (kubernetes === undefined || clientCertificates.length === 0) return [];
  const { api } = kubernetes;
  return new Leases("replset renew", report).holding(inputs?.connection, async (lease) => {
    const steps: string[] = [];
    for (const certificate of clientCertificates) {
      const { secretName, subject } = certificate;
      const copies = await readCopies(api, certificate);
      const stranger = copies.find(({ username }) => username !== subject);
      if (stranger !== undefined)
        throw new Refusal(
          `Secret ${stranger.namespace}/${secretName} is not as the last update left it; run pulumi up`,
        );
      await lease?.confirm();
      if (await mendCopies(api, certificate, copies)) steps.push(`renew the certificate in Secret ${secretName}`);
    }
    return steps;
  });
}
