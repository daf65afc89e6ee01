// `npm run test:lab` has a real test of each feature, and must end well within the hour. `npm run test:long` adds these.
import { test } from "vitest";
import { VERSIONS } from "./lab";

export const IS_LONG = process.env.LONG_RUN === "1";

/** A test that exists only in the long run. It shares its file's set, which is why it is not in test/long. */
export const longTest = IS_LONG ? test : () => undefined;

/** More rows for a `test.each`. */
export const longRows = (...rows) => (IS_LONG ? rows : []);

/** The oldest and the newest mongod, and in the long run those between. */
export const MATRIX_VERSIONS = [VERSIONS[0], ...longRows(...VERSIONS.slice(1, -1)), VERSIONS.at(-1)];
