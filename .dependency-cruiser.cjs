// Imports run one way: spec <- plan <- converge <- providers <- kubernetes <- index.ts <- infra.

/** Each folder of components/, and the others that it may import. */
const MAY_IMPORT = {
  spec: [],
  plan: ["spec"],
  connect: ["spec"],
  input: ["spec"],
  converge: ["spec", "plan", "connect"],
  providers: ["spec", "plan", "connect", "converge"],
  kubernetes: ["spec", "plan", "connect", "converge", "providers"],
  diagnostics: ["spec", "plan", "connect", "converge", "input"],
  importing: ["spec", "connect", "input"],
  report: ["spec", "plan", "input"],
};

const folders = (names) => `^components/(${names.join("|")})/`;
const packages = (names) => `(^|node_modules/)(${names.join("|")})(/|$)`;
const forbid = (name, comment, from, to) => ({ name, comment, severity: "error", from, to });

module.exports = {
  forbidden: [
    forbid("no-cycles", "No file may reach itself.", {}, { circular: true }),
    forbid("resolvable", "An import that is not found escapes every other rule.", {}, { couldNotResolve: true }),
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) =>
      forbid(
        `layer-${folder}`,
        `${folder} imports ${allowed.join(", ") || "no other folder"}.`,
        { path: folders([folder]) },
        { path: "^components/", pathNot: folders([folder, ...allowed]) },
      ),
    ),
    forbid(
      "known-layers",
      "A new folder needs its place in MAY_IMPORT.",
      {},
      { path: "^components/[^/]+/", pathNot: folders(Object.keys(MAY_IMPORT)) },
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
      { path: "^components/[^/]+/", pathNot: folders(["providers", "kubernetes"]) },
      { path: packages(["@pulumi"]) },
    ),
    forbid(
      "pure-no-clients",
      "The rules and the planner talk to no server.",
      { path: folders(["spec", "plan"]) },
      { path: packages(["mongodb[^/]*", "bson", "@kubernetes", "ws"]) },
    ),
    forbid(
      "pure-no-io",
      "Of Node's modules, the rules and the planner use only those that compute.",
      { path: folders(["spec", "plan"]) },
      { dependencyTypes: ["core"], pathNot: "^(node:)?(assert|crypto|util)(/|$)" },
    ),
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["require", "import", "node", "default"] },
  },
};
