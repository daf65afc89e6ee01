import { podName, podOfHost, shortName, shortNames, statefulSetName } from "../shared/names";
import { Refusal } from "../shared/problem";
import { splitHost, withPort } from "../shared/setConfig";

/** The host that a user means by a whole host, a pod, a member's name, or the first labels of a host name. */
export function memberNamed(hosts: readonly string[], name: string): string {
  const exact = hosts.find((host) => host === withPort(name));
  // The second label of a pod's host is the set's Service, whose name begins the pod's.
  const byName = hosts.find(
    (host) => podOfHost(host)?.pod === podName(statefulSetName(host.split(".")[1] ?? "", name), 0),
  );
  const found = exact ?? byName;
  if (found !== undefined) return found;
  const [, start = "", port] = /^(.*?)(?::(\d+))?$/s.exec(name.toLowerCase()) ?? [];
  const matches = hosts.filter(
    (host) =>
      `${splitHost(host).hostname}.`.startsWith(`${start}.`) && (port === undefined || host.endsWith(`:${port}`)),
  );
  const [only, another] = matches;
  if (only === undefined) throw new Refusal(`the set has no member ${name}; its members are ${shortNames(hosts)}`);
  if (another !== undefined) throw new Refusal(`${name} could mean ${matches.map(shortName).join(" or ")}`);
  return only;
}
