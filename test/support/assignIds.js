// An admission webhook that treats user and group ids as OpenShift's restricted-v2 constraint does: it rejects an id
// outside the namespace's range, and gives a pod that names none the first id of the range. It ends with its input.
const { createServer } = require("node:https");
const { json } = require("node:stream/consumers");

const { cert, key, first, count } = JSON.parse(process.env.ORDERS);

function verdict({ securityContext = {} }) {
  const { runAsUser = first, fsGroup = first } = securityContext;
  if (runAsUser < first || runAsUser >= first + count || fsGroup !== first)
    return { allowed: false, status: { message: `runAsUser ${runAsUser} must be in the namespace's range` } };
  const patch = [{ op: "add", path: "/spec/securityContext", value: { ...securityContext, runAsUser, fsGroup } }];
  return { allowed: true, patchType: "JSONPatch", patch: Buffer.from(JSON.stringify(patch)).toString("base64") };
}

const server = createServer({ cert, key }, async (incoming, reply) => {
  const { apiVersion, kind, request } = await json(incoming);
  reply.setHeader("Content-Type", "application/json");
  reply.end(JSON.stringify({ apiVersion, kind, response: { uid: request.uid, ...verdict(request.object.spec) } }));
}).listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
process.stdin.resume().on("end", () => process.exit());
