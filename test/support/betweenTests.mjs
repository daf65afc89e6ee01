import { setImmediate } from "node:timers/promises";
import { afterEach } from "vitest";

// Vitest's worker fails the run if it reads no reply from its parent for a minute, as in a row of synchronous tests.
afterEach(() => setImmediate());
