import { existsSync, readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { RUNBOOKS } from "../../../components/shared/runbooks";

const ROOT = join(__dirname, "../../..");
const pages = [".", "docs"].flatMap((folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(folder, name)),
);
const prose = (page) => readFileSync(join(ROOT, page), "utf8").replace(/^( *)```[^]*?^\1```/gm, "");
const anchorsOf = (page) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("each runbook that an error or an alert names exists", () => {
  expect(anchorsOf("docs/runbooks.md")).toEqual(expect.arrayContaining([...RUNBOOKS]));
});

test.each(pages)("every link in %s leads somewhere", (page) => {
  const links = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)];
  const broken = links.filter(([, file, anchor]) => {
    const target = file === "" ? page : join(dirname(page), file);
    return !existsSync(join(ROOT, target)) || (anchor !== "" && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test.each(pages)("no row of a table in %s has cells that are not shown", (page) => {
  const cellsIn = (row) => row.split(/(?<!\\)\|/).length;
  const tables = (prose(page).match(/(^\|.*\n)+/gm) ?? []).map((table) => table.trim().split("\n"));
  expect(tables.flatMap(([header, ...rows]) => rows.filter((row) => cellsIn(row) !== cellsIn(header)))).toEqual([]);
});
