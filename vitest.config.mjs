import { defineConfig } from "vitest/config";

const MINUTES = 60_000;
const tier = (name, timeout) => ({
  test: { name, include: [`test/${name}/**/*.test.ts`], testTimeout: timeout, hookTimeout: timeout },
});

export default defineConfig({
  test: {
    reporters: ["verbose", "./test/support/closingLine.mjs"],
    projects: [
      tier("unit", 2 * MINUTES),
      tier("mongod", 10 * MINUTES),
      tier("cluster", 15 * MINUTES),
      tier("faults", 15 * MINUTES),
    ],
  },
});
