// `npm test` has a real test of each feature, and must end within the hour. `npm run test:long` adds these.
import { test } from "vitest";

const IS_LONG = process.env.LONG_RUN === "1";

/** A test that exists only in the long run. It shares its file's set, which is why it is not in test/long. */
export const longTest = IS_LONG ? test : () => undefined;

/** More rows for a `test.each`. */
export const longRows = (...rows) => (IS_LONG ? rows : []);
