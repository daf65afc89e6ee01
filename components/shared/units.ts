export const DEFAULT_PROGRESS_TIMEOUT_SECONDS = 300;

const TIME_UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
] as const;

/** The two largest units, as in `3 h 20 min`. */
export function duration(seconds: number): string {
  const whole = Math.max(0, Math.round(seconds));
  const position = TIME_UNITS.findIndex(([, size]) => whole >= size);
  const [large, small] = position < 0 ? [] : TIME_UNITS.slice(position);
  if (large === undefined) return "0 s";
  const rest = small === undefined ? 0 : Math.floor((whole % large[1]) / small[1]);
  return `${Math.floor(whole / large[1])} ${large[0]}${rest > 0 ? ` ${rest} ${small?.[0]}` : ""}`;
}

export function size(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const value = bytes / 1024 ** power;
  return `${Number(value.toFixed(value < 10 ? 1 : 0))} ${units[power]}`;
}

export function percent(part: number, whole: number): number {
  return whole > 0 ? Math.min(100, Math.floor((100 * part) / whole)) : 0;
}
