// Reads mongod's log, which holds the options at each start and each configuration that the member has had.
import { isRecord } from "../../shared/values";
import { importParsedOptions } from "./mongodConf";
import type { Parts, Piece } from "./parts";
import { bracketed, parsePlain } from "./transcript";

/** JSON from 4.4 on and text before that, either after a prefix such as that of `docker compose logs`. */
const LOG_LINE = /^[^{#]{0,100}?(?:\{"t":\{"\$date"|\d{4}-\d\d-\d\dT[\d:.+Z-]+ [IWEFD]\d? )/;
const CONFIG = /New replica set config in use(?:: |","attr":\{"config":)/;
const OPTIONS = /\[initandlisten\] options: |Options set by command line","attr":\{"options":/;
const VERSION = /(?:"buildInfo":\{"version":"|\] db version v)(\d+\.\d+\.\d+)/;

export function isLogLine(text: string): boolean {
  return LOG_LINE.test(text);
}

export function readLogLine({ text, line }: Piece, parts: Parts): void {
  const documentAfter = (marker: RegExp): unknown => {
    const match = marker.exec(text);
    if (match === null) return undefined;
    const rest = text.slice(match.index + match[0].length);
    return parsePlain({ text: bracketed(rest) ?? rest, line });
  };
  const [document, parsed] = [documentAfter(CONFIG), documentAfter(OPTIONS)];
  if (document !== undefined) parts.addConfig({ line, document, isLogged: true });
  if (isRecord(parsed)) parts.addOptions({ line, options: importParsedOptions(parsed) });
  parts.version = VERSION.exec(text)?.[1] ?? parts.version;
}
