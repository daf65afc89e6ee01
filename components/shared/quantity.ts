const DECIMAL_UNITS = ["k", "M", "G", "T", "P", "E"];
const BINARY_UNITS = ["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"];
const UNITS: Readonly<Record<string, number>> = {
  m: 1e-3,
  "": 1,
  ...Object.fromEntries(DECIMAL_UNITS.map((unit, i) => [unit, 1000 ** (i + 1)])),
  ...Object.fromEntries(BINARY_UNITS.map((unit, i) => [unit, 1024 ** (i + 1)])),
};

export const MEBIBYTE = 1024 ** 2;
export const GIBIBYTE = 1024 ** 3;
export const QUANTITY_PATTERN = "^(\\d+(?:\\.\\d+)?(?:e\\d+)?)(m|[kMGTPE]|[KMGTPE]i)?$";

/** The value of a Kubernetes quantity such as `10Gi`; NaN for anything else. */
export function parseQuantity(quantity: string): number {
  const [, digits, unit = ""] = new RegExp(QUANTITY_PATTERN).exec(quantity) ?? [];
  return Number(digits) * (UNITS[unit] ?? NaN);
}

/**
 * The text in which the API server stores a quantity: `0.5` as `500m`, `2048Mi` as `2Gi`. Pulumi compares the stored
 * text with the declared text, so any other spelling shows as a change in every preview. Other text is left as it is.
 */
export function canonicalQuantity(quantity: string): string {
  const [, number, unit = ""] = new RegExp(QUANTITY_PATTERN).exec(quantity) ?? [];
  if (number === undefined) return quantity;
  const [digits = "", exponent] = number.split("e");
  const [whole = "", fraction = ""] = digits.split(".");
  // The API server refuses an exponent with a unit, and no resource is measured in more than exabytes.
  if (exponent !== undefined && (unit !== "" || Number(exponent) > 18)) return quantity;

  // Whole thousandths, rounded up as the API server rounds a resource.
  const thousandthsPerUnit = unit === "m" ? 1n : BigInt(UNITS[unit] ?? 1) * 1000n;
  const scaled = BigInt(whole + fraction) * thousandthsPerUnit * 10n ** BigInt(exponent ?? 0);
  const divisor = 10n ** BigInt(fraction.length);
  const thousandths = (scaled + divisor - 1n) / divisor;
  if (thousandths === 0n) return "0";

  const isBinary = unit.endsWith("i") && thousandths % 1_024_000n === 0n;
  if (isBinary) return inLargestUnit(thousandths / 1000n, 1024n, ["", ...BINARY_UNITS]);
  const exponents = ["e-3", "", ...DECIMAL_UNITS.map((_, i) => `e${3 * (i + 1)}`)];
  return inLargestUnit(thousandths, 1000n, exponent === undefined ? ["m", "", ...DECIMAL_UNITS] : exponents);
}

/** Each of `units` is `step` times the unit before it, and `amount` is in the first. */
function inLargestUnit(amount: bigint, step: bigint, [unit, ...larger]: readonly string[]): string {
  return larger.length > 0 && amount % step === 0n ? inLargestUnit(amount / step, step, larger) : `${amount}${unit}`;
}
