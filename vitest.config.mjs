import { defineConfig } from "vitest/config";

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

export default defineConfig({
  test: {
    reporters: ["verbose", "./test/support/closingLine.mjs"],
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
