import { expect, test } from "vitest";
import { endpointsOf, externalHostsOf, withExposure } from "../../../components/features/expose/endpoints";
import { checkSpec, specWarnings } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";

const EXPOSE = { type: "LoadBalancer", domain: "db.example.com" };
const NODE_PORTS = { ...EXPOSE, type: "NodePort" };
const BASE = {
  name: "mongo",
  namespace: "db",
  version: "8.0.23",
  members: 3,
  storage: { size: "1Gi" },
  tls: true,
  expose: EXPOSE,
};
const problemsWith = (changes) => checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);

test.each([
  [{ tls: false }, "expose: it needs TLS, because"],
  [{ externalMembers: [{ host: "old" }] }, "expose: externalMembers cannot be given an outside name"],
  [{ networkPolicy: { clients: [] } }, "expose.sourceRanges: networkPolicy would shut every outside client out"],
  [{ expose: { ...EXPOSE, sourceRanges: ["office"] } }, 'expose.sourceRanges[0]: "office" is not an IP address'],
  [{ expose: NODE_PORTS }, "members: NodePort needs a port for each member"],
  [{ expose: NODE_PORTS, members: [{}, { hidden: true }] }, "members[0].externalPort: NodePort needs a port"],
  [
    { expose: NODE_PORTS, members: [{ externalPort: 30001 }, { externalPort: 30001 }] },
    "members[1].externalPort: members[0] has this port too",
  ],
  [
    { expose: { ...NODE_PORTS, sourceRanges: ["192.0.2.0/24"] }, members: [{ externalPort: 30001 }] },
    "only a NetworkPolicy can limit",
  ],
  [
    { members: [{ horizons: { external: "a.example.com" } }] },
    "members[0].horizons.external: expose sets this horizon",
  ],
])("%j gets one error", (changes, message) => {
  expect(problemsWith(changes)).toEqual([expect.stringContaining(message)]);
});

test("every member gets a horizon, only those that serve clients are listed, and the policy admits just the ranges", () => {
  const members = [{ name: "vote", arbiterOnly: true }, {}, { name: "a", externalPort: 443 }];
  const spec = { ...BASE, members, networkPolicy: { clients: [] }, expose: { ...EXPOSE, sourceRanges: ["192.0.2.7"] } };
  expect(withExposure(spec).members.map(({ horizons }) => horizons.external)).toEqual([
    "mongo-vote-0.db.example.com:27017",
    "mongo-0.db.example.com:27017",
    "mongo-a-0.db.example.com:443",
  ]);
  expect(externalHostsOf(spec)).toEqual(["mongo-0.db.example.com:27017", "mongo-a-0.db.example.com:443"]);
  expect(withExposure(spec).networkPolicy.clients).toEqual([{ cidr: "192.0.2.7/32" }]);
});

test("a node port that works only on a member's own node draws a warning for the members that can move", () => {
  const members = [{ externalPort: 30001, node: "a" }, { externalPort: 30002 }];
  const warningsWith = (sourceRanges) => specWarnings({ ...BASE, members, expose: { ...NODE_PORTS, sourceRanges } });
  expect(warningsWith(["192.0.2.0/24"])).toEqual([expect.stringContaining("any restart can move mongo-1 to another")]);
  expect(warningsWith(undefined)).toEqual([]);
});

test("a member's own annotations go over the set's", () => {
  const changes = {
    members: [{}, { exposeAnnotations: { address: "b", scheme: "internal" } }],
    expose: { ...EXPOSE, annotations: { scheme: "public", type: "nlb" } },
  };
  expect(problemsWith(changes)).toEqual([]);
  expect(endpointsOf({ ...BASE, ...changes }).map(({ annotations }) => annotations)).toEqual([
    { scheme: "public", type: "nlb" },
    { scheme: "internal", type: "nlb", address: "b" },
  ]);
});
