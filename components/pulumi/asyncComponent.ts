import * as pulumi from "@pulumi/pulumi";

/** A component that declares its children only after its constructor has returned. */
export abstract class AsyncComponent extends pulumi.ComponentResource {
  /** The constructor sets it. It resolves once every child is declared. */
  protected declared: Promise<unknown> | undefined;

  /** Pulumi lists the children for `dependsOn: [component]` when this resolves. It would otherwise find none. */
  protected override async initialize(): Promise<void> {
    // Pulumi calls it from `super()`, before the rest of the constructor has run.
    await Promise.resolve();
    await this.declared;
  }
}
