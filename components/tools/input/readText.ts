// The one place where a file or standard input becomes text.
import { createReadStream } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";
import { Refusal, messageOf } from "../../shared/problem";

export const STANDARD_INPUT = "-";

const NOT_TEXT = "it is neither UTF-8 nor UTF-16 with a byte-order mark; save it as UTF-8";
const READ_FAILURES = new Map([
  ["ENOENT", "there is no such file"],
  ["EISDIR", "this is a directory; name a file"],
  ["EACCES", "permission to read it was denied"],
]);

/** Reads the file, or standard input for `-`, and hands its text to `interpret`. A refusal names the file. */
export function readText<Result>(
  file: string,
  maxMegabytes: number,
  interpret: (text: string) => Result,
): Promise<Result> {
  return readStream(file, async (bytes) => {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of bytes) {
      size += chunk.length;
      if (size > maxMegabytes * 2 ** 20) throw new Refusal(`it is larger than ${maxMegabytes} MB, which is the limit`);
      chunks.push(chunk);
    }
    return interpret(decodeText(Buffer.concat(chunks)));
  });
}

/** The same for a file of any size, which `consume` takes piece by piece. */
export async function readStream<Result>(
  file: string,
  consume: (bytes: AsyncIterable<Buffer>) => Promise<Result>,
): Promise<Result> {
  try {
    return await consume(file === STANDARD_INPUT ? process.stdin : createReadStream(file));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (!(error instanceof Refusal) && code === undefined) throw error;
    const cause = READ_FAILURES.get(code ?? "") ?? messageOf(error);
    throw new Refusal(`${file === STANDARD_INPUT ? "standard input" : file}: ${cause}`, { cause: error });
  }
}

/** With Unix line ends, and without a byte-order mark or a terminal's colours. */
function decodeText(bytes: Buffer): string {
  let text: string;
  try {
    text = new TextDecoder(getBOMEncoding(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new Refusal(NOT_TEXT, { cause });
  }
  // UTF-16 with no mark passes for UTF-8 with a zero after each letter.
  if (text.includes("\0")) throw new Refusal(NOT_TEXT);
  return stripVTControlCharacters(text).replace(/\r\r?\n|\r/g, "\n");
}
