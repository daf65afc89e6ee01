import { appendFileSync } from "node:fs";

const LINES_OF_AN_ERROR = 30;

function describeError(subject, { message = "", stack = "" }) {
  const lines = message.trimEnd().split("\n");
  // Pulumi's output ends with the cause.
  const shown = lines.length > LINES_OF_AN_ERROR ? [lines[0], "...", ...lines.slice(-LINES_OF_AN_ERROR)] : lines;
  const places = stack.split("\n").filter((line) => /^\s+at .*\/test\//.test(line));
  return `FAILED ${subject}\n${[...shown, ...places].map((line) => `  ${line.slice(0, 300)}\n`).join("")}`;
}

function failuresOf(module) {
  const own = [module, ...module.children.allSuites()].flatMap((suite) => suite.errors());
  const ofTests = [...module.children.allTests("failed")].flatMap((test) =>
    test.result().errors.map((error) => describeError(`${module.moduleId} > ${test.fullName}`, error)),
  );
  return [...own.map((error) => describeError(module.moduleId, error)), ...ofTests];
}

/** Ends a run with its totals, and fails it in CI if any test was skipped. What failed is added to the file $FAILURES. */
export default class ClosingLine {
  onTestRunEnd(modules, unhandledErrors) {
    const count = (state) => modules.flatMap((module) => [...module.children.allTests(state)]).length;
    const skipped = count("skipped");
    console.log(`${count("passed")} passed, ${count("failed")} failed, ${skipped} skipped`);
    if (process.env.CI && skipped > 0) process.exitCode = 1;
    if (!process.env.FAILURES) return;
    const unhandled = unhandledErrors.map((error) => describeError("outside any test", error));
    appendFileSync(process.env.FAILURES, [...modules.flatMap(failuresOf), ...unhandled].join(""));
  }
}
