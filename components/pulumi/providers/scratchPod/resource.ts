import type { KubernetesConnection } from "../../../clients/connection";
import type { MemberTemplate } from "../../../converge/scratch/manifest";
import type { Layout, Mechanisms } from "../../../schema/mongod/dataOptions";
import { dynamicResource } from "../stub";

/** The template that a StatefulSet is about to get. */
export interface TemplateChange {
  readonly statefulSet: string;
  readonly hosts: readonly string[];
  /** The digest of `pod`. */
  readonly template: string;
  readonly pod: MemberTemplate;
}

export interface ScratchPodInputs {
  readonly connection: KubernetesConnection;
  readonly changes: readonly TemplateChange[];
  /** Absent while a preview does not know the options. */
  readonly layout?: Layout;
  /** Absent where the list is mongod's default, or the user has vouched for it. */
  readonly mechanisms?: Mechanisms;
  /** The names of the options that stop a mongod that runs with TLS off. */
  readonly tlsOptions: readonly string[];
}

/**
 * What comes before a change of a running set's pod templates: the refusals that need its files and users, and a
 * start of each distinct new pod with no data. Nothing of it stays in the cluster.
 */
export class ScratchPod extends dynamicResource<ScratchPodInputs>("ScratchPod") {}
