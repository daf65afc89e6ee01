/** Ends a run with its totals, and fails it in CI if any test was skipped. */
export default class ClosingLine {
  onTestRunEnd(modules) {
    const count = (state) => modules.flatMap((module) => [...module.children.allTests(state)]).length;
    const skipped = count("skipped");
    console.log(`${count("passed")} passed, ${count("failed")} failed, ${skipped} skipped`);
    if (process.env.CI && skipped > 0) process.exitCode = 1;
  }
}
