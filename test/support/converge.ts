import { Convergence } from "../../components/converge/convergence";
import { withContext } from "../../components/observe/session";

/** Updates a set on plain mongods as ReplicaSetConfig does, with no Pulumi. Returns what it reported. */
export async function converge(hosts, fields = {}, memory = {}) {
  const lines = [];
  const inputs = { replicaSetName: "rs0", members: hosts.map((host) => ({ host })), ...fields };
  await withContext(inputs, memory, (context) => new Convergence(context, (line) => lines.push(line)).run());
  return lines;
}
