// A refresh checks that each workload's pods are ready, and Pulumi shows a workload that fails the check as updated.
import { afterAll, beforeAll, expect, test } from "vitest";
import { reportOn } from "../../components/tools/report";
import { IMAGES, ON_NODE_4 } from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

const SIDECAR = {
  name: "sidecar",
  image: "localhost/pause:1",
  command: ["sh", "-c", "trap exit TERM; sleep inf & wait"],
  readinessProbe: { exec: { command: ["true"] } },
};

let set;
beforeAll(async () => {
  set = await LabSet.declare({
    images: IMAGES,
    members: [...onNodes(1, 2), { name: "vote", node: "node-3", arbiterOnly: true }],
    sidecars: [SIDECAR],
    metrics: true,
    backup: { storage: { volume: { size: "1Gi" } }, member: ON_NODE_4 },
  });
});
afterAll(() => set.remove());

async function expectReadyAfter(changes, counts) {
  await set.edit(changes).up();
  const { items } = await set.get("statefulsets,deployments");
  expect(items.map(({ status }) => status.readyReplicas ?? 0)).toEqual(counts);
  expect(await set.stack.preview("--refresh", "--expect-no-changes")).not.toContain("unhealthy");
}

test("every workload is ready when the first update ends", () => expectReadyAfter({}, [2, 1, 1, 1, 1]));

test("a member that is down is a warning in the report, and no change", async () => {
  await set.signalMongod(2, "SIGSTOP");
  await eventually(async () => expect((await set.get("statefulset", "mongo-vote")).status.readyReplicas).toBeFalsy());
  const preview = await set.stack.preview("--refresh", "--json").finally(() => set.signalMongod(2, "SIGCONT"));
  const { markdown, status } = reportOn(preview, { maxBytes: 65_000, failOn: "change" });
  expect(markdown).toContain("/mongo-vote-0]: containers with unready status");
  expect(status, markdown).toBe(0);
  await set.healthy();
});

test("a paused set shows no change", () => expectReadyAfter({ paused: true }, [0, 0, 0, 0, 0]));
