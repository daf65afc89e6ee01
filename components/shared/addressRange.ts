const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4 = new RegExp(`^${OCTET}(\\.${OCTET}){3}$`);

/** One spelling for an IP address or CIDR range, with its prefix length; undefined if it is neither. */
export function canonicalRange(text: string): string | undefined {
  const [, address = "", prefix] = /^([\da-fA-F:.]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const withPrefix = (canonical: string, bits: number): string | undefined =>
    Number(prefix ?? bits) <= bits ? `${canonical}/${Number(prefix ?? bits)}` : undefined;
  if (IPV4.test(address)) return withPrefix(address, 32);
  const url = `http://[${address}]`;
  return URL.canParse(url) ? withPrefix(new URL(url).hostname.slice(1, -1), 128) : undefined;
}
