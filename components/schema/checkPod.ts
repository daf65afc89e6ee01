// What the user adds to a member's pod must not clash with what the component puts there.
import { CONTAINER, DATA_VOLUME, HOSTNAME_LABEL } from "../shared/names";
import { type Finding, type Keys, type Problem, problemsOf } from "../shared/problem";
import { PORT } from "../shared/setConfig";
import { suggestion } from "../shared/suggestion";
import { isProvisioned, memberSpecs } from "./deployment";
import type { CoreSpec } from "./keys/core";
import type { VolumeMountSpec } from "./keys/pod";

// A test holds these three lists to pulumi/pod/template.ts.
const OUR_VARIABLES = ["SET_NAME", "POD_NAME", "POD_IPS", "LIVE_OPTIONS", "KEEP_GLIBC_TUNABLES", "SCRATCH_POD"];
const OUR_VOLUMES = [DATA_VOLUME, "config", "runtime", "scratch"];
const OUR_MOUNTS = ["/data/db", "/etc/mongod", "/etc/mongod-runtime", "/tmp"];

const repeats = (items: readonly string[], position: number): boolean =>
  items.indexOf(items[position] ?? "") < position;

export function checkEnv({ env = {} }: CoreSpec): Problem[] {
  return problemsOf(
    Object.keys(env).flatMap((name): Finding[] => [
      OUR_VARIABLES.includes(name) && [["env", name], "the component sets this variable", "take it out"],
      name.startsWith("MONGO_INITDB_") && [
        ["env", name],
        "the image's entry point, which reads it, does not run",
        "take it out, and declare the user under `users`",
      ],
    ]),
  );
}

/** Only the hostname is known without the cluster; checkNeeds.ts compares the other labels. */
export function checkNodeSelector(spec: CoreSpec): Problem[] {
  const findings = memberSpecs(spec).map(({ node, nodeSelector }, position): Finding => {
    const hostname = (nodeSelector ?? spec.nodeSelector)?.[HOSTNAME_LABEL] ?? node;
    return (
      node !== undefined &&
      node !== hostname && [
        [...(nodeSelector ? ["members", position] : []), "nodeSelector", HOSTNAME_LABEL],
        `members[${position}] is pinned to another node, so its pod could never start`,
        "take it out",
      ]
    );
  });
  return problemsOf(findings).slice(0, 1);
}

export function checkVolumes({ extraVolumes = [], extraVolumeMounts = [] }: CoreSpec): Problem[] {
  const names = extraVolumes.map(({ name }) => name);
  return problemsOf([
    ...extraVolumes.flatMap(({ name, ...sources }, position): Finding[] => {
      const keys = ["extraVolumes", position];
      const kinds = Object.keys(sources);
      return [
        OUR_VOLUMES.includes(name) && [[...keys, "name"], `the component has a volume ${name}`, "choose another name"],
        repeats(names, position) && [[...keys, "name"], `two volumes are called ${name}`, "choose another name"],
        kinds.length > 1 && [keys, `a volume has one source, and this has ${kinds.join(" and ")}`, "keep one"],
      ];
    }),
    ...mountFindings(extraVolumeMounts, names, ["extraVolumeMounts"]),
    ...extraVolumeMounts.map(({ mountPath }, position): Finding => {
      const ours = OUR_MOUNTS.find((path) => overlap(path, mountPath));
      return (
        ours !== undefined && [
          ["extraVolumeMounts", position, "mountPath"],
          `it overlaps ${ours}, which the component mounts`,
          "choose another path",
        ]
      );
    }),
  ]);
}

export function checkSidecars({ extraVolumes = [], sidecars = [] }: CoreSpec): Problem[] {
  const names = sidecars.map(({ name }) => name);
  const volumes = [...extraVolumes.map(({ name }) => name), ...OUR_VOLUMES];
  return sidecars.flatMap(({ name, ports = [], volumeMounts = [] }, position) =>
    problemsOf(
      [
        name === CONTAINER && [["name"], `the component has a container ${name}`, "choose another name"],
        repeats(names, position) && [["name"], `two sidecars are called ${name}`, "choose another name"],
        ...ports.flatMap((port, i): Finding[] => [
          port.containerPort === PORT && [["ports", i, "containerPort"], "mongod listens on it", "choose another port"],
          port.name === "mongodb" && [["ports", i, "name"], "mongod's port has this name", "choose another name"],
        ]),
        ...mountFindings(volumeMounts, volumes, ["volumeMounts"]),
      ],
      ["sidecars", position],
    ),
  );
}

function mountFindings(mounts: readonly VolumeMountSpec[], volumes: readonly string[], keys: Keys): Finding[] {
  const paths = mounts.map(({ mountPath }) => normalPath(mountPath));
  return mounts.flatMap(({ name, mountPath }, position): Finding[] => [
    !volumes.includes(name) && [
      [...keys, position, "name"],
      `extraVolumes has no volume ${name}`,
      suggestion(name, volumes) ?? "declare it there",
    ],
    repeats(paths, position) && [[...keys, position, "mountPath"], `two mounts are at ${mountPath}`, "keep one"],
  ]);
}

/** With one slash at each end, and no `.` or `..`. */
function normalPath(path: string): string {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  }
  return ["", ...parts, ""].join("/");
}

function overlap(a: string, b: string): boolean {
  return normalPath(a).startsWith(normalPath(b)) || normalPath(b).startsWith(normalPath(a));
}

export function checkUserId({ runAsUser, storage }: CoreSpec): Problem[] {
  return problemsOf([
    runAsUser === "auto" &&
      !isProvisioned(storage) &&
      storage.directories?.createWith !== "none" && [
        ["runAsUser"],
        "the directory of a local or hostPath member needs an owner",
        "give an id from the namespace's range, or set storage.directories.createWith to none",
      ],
  ]);
}
