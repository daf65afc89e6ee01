// Imports run down this list of the folders of components/.
const LAYERS = [
  "plugin",
  "replicaSet",
  "tools",
  "features",
  "pulumi",
  "converge",
  "observe",
  "plan",
  "schema",
  "clients",
  "shared",
];
/** These only compute, so they import no client either. */
const PURE = ["plan", "schema", "shared"];

function mayImport(folder) {
  const below = LAYERS.slice(LAYERS.indexOf(folder) + 1);
  return below.filter((other) => !PURE.includes(folder) || PURE.includes(other));
}

const folders = (names) => `^components/(${names.join("|")})/`;
const packages = (names) => `(^|node_modules/)(${names.join("|")})(/|$)`;
const forbid = (name, comment, from, to) => ({ name, comment, severity: "error", from, to });

module.exports = {
  forbidden: [
    forbid("no-cycles", "No file may reach itself.", {}, { circular: true }),
    forbid("resolvable", "An import that is not found escapes every other rule.", {}, { couldNotResolve: true }),
    ...LAYERS.map((folder) =>
      forbid(
        `layer-${folder}`,
        `${folder} imports ${mayImport(folder).join(", ") || "no other folder"}.`,
        { path: folders([folder]) },
        { path: "^components/", pathNot: folders([folder, ...mayImport(folder)]) },
      ),
    ),
    forbid(
      "known-layers",
      "A new folder needs its place in LAYERS.",
      {},
      { path: "^components/[^/]+/", pathNot: folders(LAYERS) },
    ),
    forbid(
      "features-stand-apart",
      "A feature imports no other feature.",
      { path: "^components/features/([^/]+)/" },
      { path: "^components/features/", pathNot: "^components/features/$1/" },
    ),
    forbid(
      "old-backups-stand-apart",
      "One file picks the format of a backup.",
      { pathNot: "^components/features/backup/(pbm/|formats\\.ts$)" },
      { path: "^components/features/backup/pbm/" },
    ),
    forbid(
      "library-stands-alone",
      "The package does not depend on those that use it.",
      { path: "^components/" },
      { path: "^(cli|infra|scripts|test)/" },
    ),
    forbid(
      "infra-uses-public-surface",
      "The program sees what any user of the package sees.",
      { path: "^infra/" },
      { path: "^(components|cli)/", pathNot: "^components/index\\.ts$" },
    ),
    forbid(
      "no-pulumi",
      "Only the resources know Pulumi, so the command line starts without it.",
      { path: "^components/[^/]+/", pathNot: folders(["plugin", "replicaSet", "features", "pulumi"]) },
      { path: packages(["@pulumi"]) },
    ),
    forbid(
      "pure-no-clients",
      "The rules and the planner talk to no server.",
      { path: folders(PURE) },
      { path: packages(["mongodb[^/]*", "bson", "@kubernetes", "ws"]) },
    ),
    forbid(
      "pure-no-io",
      "Of Node's modules, the rules and the planner use only those that compute.",
      { path: folders(PURE) },
      { dependencyTypes: ["core"], pathNot: "^(node:)?(assert|crypto|util)(/|$)" },
    ),
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["require", "import", "node", "default"] },
  },
};
