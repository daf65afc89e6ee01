// Each fixture tells one story: a set, what is declared, and after `plan:` what the preview prints. Update with `vitest -u`.
import { readFileSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { documentOf } from "../../../components/plan/document";
import { finalSecurity } from "../../../components/plan/observed";
import { plan } from "../../../components/plan/plan";
import { renderPlan } from "../../../components/plan/render";
import { resolveMembership } from "../../../components/schema/membership";

const FOLDER = `${__dirname}/fixtures`;
const host = (ordinal) => `mongo-${ordinal}.mongo.db.svc.cluster.local:27017`;
const NO_TLS = { key: "old", tlsMode: "disabled", trustPreviousCa: true };

/** `members` is a count, or a mapping from ordinal to fields. With `pods`, the set is on Kubernetes. */
function goalOf({ members, pods, forceReconfig, ...fields }) {
  const entries =
    typeof members === "number" ? Array.from({ length: members }, (_, i) => [i, {}]) : Object.entries(members);
  const declared = entries.map(([ordinal, member]) => ({ ...member, host: host(ordinal) }));
  const workload = pods && {
    hosts: declared.slice(0, pods.count).map((member) => member.host),
    version: "6.0.27",
    oplog: {},
    provisioned: pods.retain === undefined ? [] : declared.map((member) => member.host),
    ...pods,
    security: { ...NO_TLS, ...pods.security },
  };
  return { name: "mongo", ...resolveMembership(declared, fields), force: forceReconfig, workload };
}

function observedOf({
  primary = 0,
  distantPrimary,
  committed = true,
  processes = {},
  volumes = {},
  featureCompatibility = "6.0",
  ...state
}) {
  const { config, concerns, workload } = goalOf(state);
  const process = (ordinal) => {
    const isMember = config.members.some((member) => member.host === host(ordinal));
    return {
      health: isMember ? "healthy" : workload ? "down" : "blank",
      version: isMember ? workload?.version : undefined,
      ...processes.all,
      ...processes[ordinal],
    };
  };
  return {
    config,
    concerns,
    configToken: "c0ffee-v7",
    committed,
    distantPrimary: distantPrimary === undefined ? undefined : host(distantPrimary),
    resync: [],
    featureCompatibility: [featureCompatibility],
    primary: primary === "none" ? undefined : host(primary),
    processes: Object.fromEntries(Array.from({ length: 10 }, (_, ordinal) => [host(ordinal), process(ordinal)])),
    workload: workload && {
      ...workload,
      security: finalSecurity(workload.security),
      volumes: Object.fromEntries(workload.hosts.map((each, ordinal) => [each, volumes[ordinal] ?? volumes.all])),
    },
  };
}

test.each(readdirSync(FOLDER))("%s", async (file) => {
  const [story] = readFileSync(`${FOLDER}/${file}`, "utf8").split("plan:\n");
  const { observed, desired } = parse(story);
  const planned = plan(observedOf(observed), goalOf(desired));
  const printed = planned.blocked
    ? `refused: ${planned.blocked.cause}; ${planned.blocked.fix}`
    : renderPlan(documentOf(planned));
  await expect(`${story}plan:\n${printed.replace(/^/gm, "  ")}\n`).toMatchFileSnapshot(`${FOLDER}/${file}`);
});
