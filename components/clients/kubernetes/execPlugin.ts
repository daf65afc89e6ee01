// Runs a kubeconfig's credential plugin as client-go does: once for the whole process, and again when it must.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { isatty } from "node:tty";
import { canonicalJson } from "../../shared/values";
import { debugRequest } from "../debugLog";

/** The `exec` of a kubeconfig's user. */
export interface ExecConfig {
  readonly apiVersion?: string;
  readonly command: string;
  readonly args?: readonly string[] | null;
  readonly env?: readonly { readonly name: string; readonly value: string }[] | null;
  readonly installHint?: string;
  readonly provideClusterInfo?: boolean;
  readonly interactiveMode?: "Never" | "IfAvailable" | "Always";
}

/** The `status` of the ExecCredential that a plugin prints. */
export interface ExecCredential {
  readonly token?: string;
  readonly clientCertificateData?: string;
  readonly clientKeyData?: string;
  readonly expirationTimestamp?: string;
}

/** Long enough for a person to log in through a browser. client-go waits for ever, which would hang a CI job. */
const PLUGIN_TIMEOUT_MS = 300_000;
const LONGEST_QUOTE = 500;

const plugins = new Map<string, ExecPlugin>();

export class ExecPlugin {
  private cached: ExecCredential | undefined;
  private running: Promise<ExecCredential> | undefined;

  private constructor(
    private readonly config: ExecConfig,
    private readonly cluster: object,
  ) {}

  /** `cluster` is what a plugin with `provideClusterInfo` is told. */
  static for(config: ExecConfig, cluster: object): ExecPlugin {
    const key = canonicalJson([config, cluster]);
    const plugin = plugins.get(key) ?? new ExecPlugin(config, cluster);
    plugins.set(key, plugin);
    return plugin;
  }

  /** A credential with no expiry is good until the API server rejects it. */
  credential(): Promise<ExecCredential> {
    const hasExpired = Date.parse(this.cached?.expirationTimestamp ?? "") <= Date.now();
    if (this.cached !== undefined && !hasExpired) return Promise.resolve(this.cached);
    this.running ??= this.run()
      .then((credential) => (this.cached = credential))
      .finally(() => (this.running = undefined));
    return this.running;
  }

  /** Several requests may fail with one credential; only the first of them makes the plugin run again. */
  discard(credential: ExecCredential): void {
    if (this.cached === credential) this.cached = undefined;
  }

  private async run(): Promise<ExecCredential> {
    const { apiVersion, command, args, env, installHint, interactiveMode, provideClusterInfo } = this.config;
    const plugin = `the credential plugin ${command}`;
    const interactive = interactiveMode !== "Never" && isatty(0);
    if (interactiveMode === "Always" && !interactive)
      throw new Error(`${plugin} needs a terminal (interactiveMode: Always); use a login that asks no questions`);
    const spec = { interactive, cluster: provideClusterInfo ? this.cluster : undefined };
    const logOutcome = debugRequest("credentials", command);
    const child = spawn(command, args ?? [], {
      env: {
        ...process.env,
        ...Object.fromEntries((env ?? []).map(({ name, value }) => [name, value])),
        KUBERNETES_EXEC_INFO: JSON.stringify({ kind: "ExecCredential", apiVersion, spec }),
      },
      stdio: [interactive ? "inherit" : "ignore", "pipe", "pipe"],
    });
    let [stdout, stderr] = ["", ""];
    child.stdout.setEncoding("utf8").on("data", (text: string) => (stdout += text));
    // A login by device code prints its prompt here, and then waits.
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      stderr = (stderr + text).slice(-LONGEST_QUOTE);
      process.stderr.write(text);
    });

    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), PLUGIN_TIMEOUT_MS);
    try {
      await once(child, "close", { signal: timeout.signal });
    } catch (error) {
      child.kill("SIGKILL");
      const code = (error as NodeJS.ErrnoException).code;
      const reason = timeout.signal.aborted
        ? `gave no credential within ${PLUGIN_TIMEOUT_MS / 1000} s; log in first, so that kubectl asks no questions`
        : `could not be started (${code}); ${installHint?.trim() ?? "install it, or correct exec.command in the kubeconfig"}`;
      logOutcome(code ?? "failed");
      // eslint-disable-next-line no-restricted-syntax -- the cause lists the plugin's arguments, which may hold a secret
      throw new Error(`${plugin} ${reason}`);
    } finally {
      clearTimeout(timer);
    }
    const ending = child.signalCode ?? `exit code ${child.exitCode}`;
    logOutcome(ending);
    if (child.exitCode !== 0) throw new Error(`${plugin} failed with ${ending}${stderr && `: ${stderr.trim()}`}`);
    const credential = credentialIn(stdout);
    if (credential === undefined)
      throw new Error(`${plugin} printed no ExecCredential with a token, or with a certificate and its key`);
    return credential;
  }
}

/** The parser's own error would quote the output, and a token with it. */
function credentialIn(output: string): ExecCredential | undefined {
  try {
    const { status } = JSON.parse(output) as { status: ExecCredential };
    return status.token || (status.clientCertificateData && status.clientKeyData) ? status : undefined;
  } catch {
    return undefined;
  }
}
