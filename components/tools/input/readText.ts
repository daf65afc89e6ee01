// The one place where a file or standard input becomes text.
import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import { Refusal, messageOf } from "../../shared/problem";

export const STANDARD_INPUT = "-";

const READ_FAILURES = new Map([
  ["ENOENT", "there is no such file"],
  ["EISDIR", "this is a directory; name a file"],
  ["EACCES", "permission to read it was denied"],
]);

/** Reads the file, or standard input for `-`, and hands its text to `interpret`. A refusal names the file. */
export async function readText<Result>(
  file: string,
  maxMegabytes: number,
  interpret: (text: string) => Result,
): Promise<Result> {
  try {
    return interpret(decodeText(await readBytes(file, maxMegabytes)));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(`${file === STANDARD_INPUT ? "standard input" : file}: ${error.message}`, { cause: error });
  }
}

async function readBytes(file: string, maxMegabytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === STANDARD_INPUT
      ? process.stdin
      : createReadStream(file)) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > maxMegabytes * 2 ** 20) throw new Error(`it is larger than ${maxMegabytes} MB, which is the limit`);
      chunks.push(chunk);
    }
  } catch (error) {
    throw new Refusal(READ_FAILURES.get((error as NodeJS.ErrnoException).code ?? "") ?? messageOf(error), {
      cause: error,
    });
  }
  return Buffer.concat(chunks);
}

/** With Unix line ends, and without a byte-order mark or a terminal's colours. */
export function decodeText(bytes: Buffer): string {
  const text = decode(bytes);
  if (text.includes("\0")) throw new Refusal("it is not text in UTF-8 or UTF-16; save it as UTF-8");
  return stripVTControlCharacters(text.replace(/^\uFEFF+/, "")).replace(/\r\r?\n|\r/g, "\n");
}

function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  // With no mark, UTF-16 shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder("utf-16be").decode(bytes);
  if (isUtf8(bytes)) return bytes.toString("utf8");
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new Refusal(`line ${line} is not UTF-8, and its code page cannot be told; save the file as UTF-8`);
}
