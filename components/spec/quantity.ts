const UNITS: Readonly<Record<string, number>> = {
  m: 1e-3,
  "": 1,
  ...Object.fromEntries(["k", "M", "G", "T", "P", "E"].map((unit, i) => [unit, 1000 ** (i + 1)])),
  ...Object.fromEntries(["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"].map((unit, i) => [unit, 1024 ** (i + 1)])),
};

export const MEBIBYTE = 1024 ** 2;
export const GIBIBYTE = 1024 ** 3;
export const QUANTITY_PATTERN = "^(\\d+(?:\\.\\d+)?(?:e\\d+)?)(m|[kMGTPE]|[KMGTPE]i)?$";

/** The value of a Kubernetes quantity such as `10Gi`; NaN for anything else. */
export function parseQuantity(quantity: string): number {
  const [, digits, unit = ""] = new RegExp(QUANTITY_PATTERN).exec(quantity) ?? [];
  return Number(digits) * (UNITS[unit] ?? NaN);
}
