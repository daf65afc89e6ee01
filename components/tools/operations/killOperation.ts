import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { shortName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { type Operation, readOperations, toOperation } from "./operations";

/** Asks the member to end an operation, which stops at its next interruption point. Returns what it was. */
export async function killOperation(set: LiveSet, host: string, id: string): Promise<Operation> {
  const member = shortName(host);
  const failed = (verb: string) => (error: unknown) => {
    throw error instanceof Refusal
      ? error
      : new Refusal(`cannot ${verb} on ${member}: ${reasonOf(error)}`, { cause: error });
  };
  const replies = await readOperations(set, host).catch(failed("list operations"));
  const [reply, another] = replies.filter((candidate) => toOperation(host, candidate).id === id);
  if (reply === undefined) {
    throw new Refusal(`${member} has no operation ${id}; it may have ended, and \`replset ops\` lists those that run`);
  }
  if (another !== undefined) throw new Refusal(`${id} names more than one transaction on ${member}; none was ended`);

  const operation = toOperation(host, reply);
  const objection = objectionTo(operation);
  if (objection !== undefined) throw new Refusal(`operation ${id} on ${member} ${objection}`);
  // A transaction between statements has no operation to interrupt; ending its session aborts it.
  const command = reply.opid === undefined ? { killSessions: [reply.lsid] } : { killOp: 1, op: reply.opid };
  await set.command(host, command).catch(failed(`end operation ${id}`));
  return operation;
}

function objectionTo({ owner, kind, indexBuild, namespace }: Operation): string | undefined {
  if (owner === "client") return undefined;
  if (indexBuild) {
    return `is the member's part of an index build; to abort the build everywhere, drop the index from ${namespace} on the primary`;
  }
  return owner === "replication"
    ? `belongs to replication (${kind}), and ending it could stall or crash a member; it was left alone`
    : `is the server's own work (${kind}), and ending it could crash the member; it was left alone`;
}
