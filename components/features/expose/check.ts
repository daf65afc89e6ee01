// What a schema cannot say about `expose`.
import { memberSpecs, tlsOf } from "../../schema/deployment";
import type { SpecRule } from "../../schema/rules";
import { canonicalRange } from "../../shared/addressRange";
import { type Finding, type Problem, problem, problemsOf } from "../../shared/problem";
import { exposedIn, HORIZON, servingEndpointsOf } from "./endpoints";
import type { ExposeSpec, ExposedMember } from "./schema";

const [FIRST_NODE_PORT, LAST_NODE_PORT] = [30_000, 32_767];
const NODE_PORT_RANGE = `from ${FIRST_NODE_PORT} to ${LAST_NODE_PORT}`;

export const EXPOSE_RULES: readonly SpecRule<ExposeSpec>[] = [
  [["expose", "tls", "networkPolicy", "externalMembers"], checkExpose],
  [["expose", "members", "sharding"], (spec) => (spec.sharding ? checkRouterPorts(spec) : checkPorts(spec))],
];

export function exposeWarnings(declared: ExposeSpec): string[] {
  const spec = exposedIn(declared);
  if (spec.expose?.type !== "NodePort") return [];
  const keyOf = (position: number): string =>
    declared.sharding ? `expose.routerPorts[${position}]` : `members[${position}].externalPort`;
  const serving = servingEndpointsOf(spec);
  // Only a warning, because a cluster may have another range, and its API does not tell which.
  const ofPorts = serving
    .filter(({ port }) => port < FIRST_NODE_PORT || port > LAST_NODE_PORT)
    .map(
      ({ position, port }) =>
        `${keyOf(position)}: ${port} is outside Kubernetes' default range of node ports; unless the cluster has another, choose one ${NODE_PORT_RANGE}`,
    );
  const unpinned = serving.filter(({ position }) => memberSpecs(spec)[position]?.node === undefined);
  if (spec.expose.sourceRanges === undefined || unpinned.length === 0) return ofPorts;
  return [
    ...ofPorts,
    `expose.sourceRanges: a node port then works only on the member's own node, and any restart can move ${unpinned.map(({ pod }) => pod).join(", ")} to another; use ExternalDNS, or type: LoadBalancer`,
  ];
}

function checkExpose(spec: ExposeSpec): Problem[] {
  const { expose, networkPolicy, externalMembers = [] } = spec;
  if (expose === undefined) return [];
  const { type, sourceRanges } = expose;
  return problemsOf([
    tlsOf(spec) === undefined && [
      ["expose"],
      `it needs TLS, because ${spec.sharding ? "apps' data would cross other networks" : "mongod tells an outside client by the server name in its TLS handshake"}`,
      "set tls: true",
    ],
    externalMembers.length > 0 && [["expose"], "externalMembers cannot be given an outside name", "retire them first"],
    networkPolicy !== undefined &&
      sourceRanges === undefined && [
        ["expose", "sourceRanges"],
        "networkPolicy would shut every outside client out",
        "list the ranges that may connect, or 0.0.0.0/0 for any",
      ],
    type === "NodePort" &&
      sourceRanges !== undefined &&
      networkPolicy === undefined && [
        ["expose", "sourceRanges"],
        "only a NetworkPolicy can limit who reaches a node port",
        "add networkPolicy, with the clients inside the cluster",
      ],
    ...(sourceRanges ?? []).map(
      (range, i): Finding =>
        canonicalRange(range) === undefined && [
          ["expose", "sourceRanges", i],
          `${JSON.stringify(range)} is not an IP address or range`,
          "write one such as 192.0.2.0/24",
        ],
    ),
  ]);
}

function checkRouterPorts(spec: ExposeSpec): Problem[] {
  const { type, routerPorts } = spec.expose ?? {};
  const { length } = servingEndpointsOf(spec);
  const members: ExposedMember[] = memberSpecs(spec);
  return problemsOf([
    (type === "NodePort" || routerPorts !== undefined) &&
      routerPorts?.length !== length && [
        ["expose", "routerPorts"],
        `it needs a port for each of the ${length} routers`,
        `list them, for NodePort by default ${NODE_PORT_RANGE}`,
      ],
    ...members.flatMap((member, position) =>
      (["externalPort", "exposeAnnotations"] as const).map(
        (key): Finding =>
          member[key] !== undefined && [
            ["members", position, key],
            "with sharding, only routers are exposed",
            "take it out",
          ],
      ),
    ),
  ]);
}

function checkPorts(spec: ExposeSpec): Problem[] {
  const members: ExposedMember[] = memberSpecs(spec);
  const isNodePort = spec.expose?.type === "NodePort";
  if (isNodePort && typeof spec.members === "number")
    return [problem(["members"], "NodePort needs a port for each member", "list the members, each with externalPort")];
  const serving = servingEndpointsOf(spec);
  return problemsOf([
    spec.expose?.routerPorts !== undefined && [["expose", "routerPorts"], "only a cluster has routers", "take it out"],
    ...serving.flatMap(({ position, port }): Finding[] => {
      const keys = ["members", position, "externalPort"];
      const first = serving.find((other) => other.port === port)?.position;
      if (!isNodePort) return [];
      return members[position]?.externalPort === undefined
        ? [
            [
              keys,
              "NodePort needs a port for each member that clients may use",
              `add one, by default ${NODE_PORT_RANGE}`,
            ],
          ]
        : [first !== position && [keys, `members[${first}] has this port too`, "choose another"]];
    }),
    ...members.map(
      ({ horizons = {} }, position): Finding =>
        spec.expose !== undefined &&
        HORIZON in horizons && [["members", position, "horizons", HORIZON], "expose sets this horizon", "take it out"],
    ),
  ]);
}
