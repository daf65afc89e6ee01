// A provider's messages go through the engine's log. On Windows, the engine hides what a provider prints.
import * as pulumi from "@pulumi/pulumi";
import type { Log } from "../../clients/log";
import { redact } from "../../shared/redact";

export class EngineLog implements Log {
  private readonly secrets = new Set<string>();
  /** Resolves when the engine has every message so far. It may end the provider as soon as a call has returned. */
  delivered = Promise.resolve();

  /** With no address, the SDK prints. */
  constructor(address: string | undefined) {
    if (address !== undefined)
      pulumi.runtime.resetOptions(pulumi.getProject(), pulumi.getStack(), 1, address, "", false, "");
  }

  keepSecret(texts: readonly string[]): void {
    for (const text of texts) this.secrets.add(text);
  }

  readonly redact = (message: string): string => redact(message, this.secrets);

  info(line: string): void {
    this.delivered = pulumi.log.info(this.redact(line));
  }

  warn(message: string): void {
    this.delivered = pulumi.log.warn(this.redact(message));
  }
}
