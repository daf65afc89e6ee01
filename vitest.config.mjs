import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

const MINUTES = 60_000;
const tier = (name, timeout, suffix = "test") => ({
  test: {
    name,
    include: [`test/${name}/**/*.${suffix}.ts`],
    testTimeout: timeout,
    hookTimeout: timeout,
    setupFiles: ["test/support/betweenTests.mjs"],
  },
});

/** On a fresh clone Vitest starts with the largest files. One of these slow ones would end up running alone. */
const SLOW =
  /\/cluster\/(access|backup|firstUp|interruptedFirstUp|oneWriter|package|release|restoreInPlace|shardedFeatures|sharding|storage|tls|upgrade)\.test/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).toSorted((a, b) => SLOW.test(b.moduleId) - SLOW.test(a.moduleId));
  }
}

export default defineConfig({
  test: {
    reporters: ["verbose", "./test/support/closingLine.mjs"],
    globalSetup: "scripts/bundleAgent.mjs",
    sequence: { sequencer: SlowFirst },
    projects: [
      tier("unit", 2 * MINUTES),
      tier("mongod", 10 * MINUTES),
      tier("cluster", 15 * MINUTES),
      tier("faults", 15 * MINUTES),
      tier("long", 30 * MINUTES),
      tier("bench", 30 * MINUTES, "bench"),
    ],
  },
});
