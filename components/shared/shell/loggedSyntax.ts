// Before 4.4, mongod's log printed commands in a form that is close to JavaScript, and is none.

const TEXT_OR_COMMENT = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|//.*|(?<=: ?)/(?:[^/\\\n]|\\.)+/`;
const BARE_KEY = String.raw`(?<lead>[{,]\s*)(?<key>[\p{L}\p{N}_$@][\p{L}\p{N}_$@.*-]*)(?=\s*:)`;
const HEX_DATA = String.raw`BinData\((?<subType>\d+), (?<hex>[0-9A-F]*)\)`;
const LOGGED = new RegExp(`${TEXT_OR_COMMENT}|${BARE_KEY}|${HEX_DATA}`, "gu");
const IDENTIFIER = /^[\p{L}_$][\p{L}\p{N}_$]*$/u;

/** Puts keys such as `buyer.city` in quotes, and turns binary data from hexadecimal into base64. */
export function loggedAsJavaScript(text: string): string {
  return text.replace(LOGGED, (all: string, ...rest: unknown[]) => {
    const { lead, key, subType, hex } = rest.at(-1) as Partial<Record<string, string>>;
    if (hex !== undefined) return `BinData(${subType}, "${Buffer.from(hex, "hex").toString("base64")}")`;
    return key === undefined || IDENTIFIER.test(key) ? all : `${lead}"${key}"`;
  });
}
