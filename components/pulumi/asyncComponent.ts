import * as pulumi from "@pulumi/pulumi";
import { guardAgainstHang, reportingOnce } from "./hangGuard";
import { resolveOptional } from "./inputs";

/** Not in the SDK's public types, but fixed: copies of the SDK of different versions rely on them. */
interface Family {
  readonly __parentResource?: pulumi.Resource;
  readonly __childResources?: ReadonlySet<pulumi.Resource>;
}

function isAncestor(candidate: pulumi.Resource, resource: pulumi.Resource): boolean {
  const parent = (resource as Family).__parentResource;
  return parent !== undefined && (parent === candidate || isAncestor(candidate, parent));
}

/** A component that declares its children only after its constructor has returned. */
export abstract class AsyncComponent extends pulumi.ComponentResource {
  private declared: Promise<unknown> | undefined;

  /** The constructor calls it once, with a promise that resolves when every child is declared. */
  protected declaring<Outputs>(outputs: Promise<Outputs>): Promise<Outputs> {
    const declared = reportingOnce(outputs);
    this.declared = declared;
    const children = (): pulumi.Resource[] => [...((this as Family).__childResources ?? [])];
    // Pulumi's own promise of `initialize`.
    const initialized = this.getData();
    guardAgainstHang(
      this,
      initialized.then(() => Promise.all(children().map(({ urn }) => resolveOptional(urn)))),
    );
    return declared;
  }

  /** To depend on a component is to depend on all below it. For an ancestor, that includes our own children. */
  protected withoutAncestors(resources: Iterable<pulumi.Resource>): pulumi.Resource[] {
    return [...resources].filter((other) => !pulumi.ComponentResource.isInstance(other) || !isAncestor(other, this));
  }

  /** Pulumi lists the children for `dependsOn: [component]` when this resolves. It would otherwise find none. */
  protected override async initialize(): Promise<void> {
    // Pulumi calls it from `super()`, before the rest of the constructor has run.
    await Promise.resolve();
    await this.declared;
  }
}
