import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { uploadFiles } from "../../../components/features/backup/agent/copy";
import { ROOT } from "../../support/lab";

/** Uploads one file to a storage that takes all of it, and then gives each of these answers once. */
function uploadAgainst(...answers) {
  const upload = async (_, contents) => {
    await buffer(contents);
    if (answers.length > 0) throw new Error(answers.shift());
  };
  const options = { signal: new AbortController().signal, emit: () => undefined };
  return uploadFiles({ upload }, "b", ROOT, [{ path: "LICENSE", bytes: 1 }], options);
}

test("a file whose parts the storage has dropped is sent once more, and has the checksum of one sending", async () => {
  const bytes = readFileSync(`${ROOT}/LICENSE`);
  const sha256 = createHash("sha256").update(bytes).digest("hex");
  expect(await uploadAgainst("NoSuchUpload")).toEqual([{ path: "LICENSE", bytes: bytes.length, sha256 }]);
  await expect(uploadAgainst("NoSuchUpload", "NoSuchUpload")).rejects.toThrow("NoSuchUpload");
  await expect(uploadAgainst("AccessDenied")).rejects.toThrow("AccessDenied");
});
