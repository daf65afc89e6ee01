/** The database of the users that log in with a certificate. */
export const EXTERNAL_DB = "$external";
export const X509_MECHANISM = "MONGODB-X509";

export interface Login {
  readonly username: string;
  /** A shell asks for a password that is absent. */
  readonly password?: string;
  readonly db: string;
  /** The certificate names the user, so the URI does not. */
  readonly isX509?: boolean;
}

export function loginOptions(login: Login | undefined): Record<string, string | undefined> {
  return login?.isX509 ? { authSource: EXTERNAL_DB, authMechanism: X509_MECHANISM } : { authSource: login?.db };
}

/** encodeURIComponent leaves some marks as they are, and some drivers and shells trip over them. */
function escape(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function uriOf(
  scheme: "mongodb" | "mongodb+srv",
  hosts: readonly string[],
  login: Login | undefined,
  options: Readonly<Record<string, string | undefined>>,
): string {
  const password = login?.password === undefined ? "" : `:${escape(login.password)}`;
  const credentials = login === undefined || login.isX509 ? "" : `${escape(login.username)}${password}@`;
  const query = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : [`${key}=${escape(value)}`],
  );
  return `${scheme}://${credentials}${hosts.join(",")}/${escape(login?.db ?? "")}${query.length > 0 ? "?" : ""}${query.join("&")}`;
}
