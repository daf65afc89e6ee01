import type { AccessSpec } from "../../features/access/schema";
import type { SetFields } from "../../schema/keys/membership";
import type { DeclaredMember } from "../../schema/membership";
import type { ImportedCollections } from "./collections";

export interface ImportedSet {
  readonly name: string;
  readonly members: readonly DeclaredMember[];
  readonly fields: SetFields;
  /** The hosts that stand in for those which the input gives only as variables. */
  readonly exampleHosts: readonly string[];
  /** Whether the configuration has the field names of MongoDB 4.4. */
  readonly hasOldFieldNames: boolean;
}

/** What a chart's values or an operator's resource tell. */
export interface Deployment {
  readonly line: number;
  readonly spec: Partial<Omit<AccessSpec, "storage">> & { readonly storage?: Partial<AccessSpec["storage"]> };
  /** The name of the set, unless mongod's options give another. */
  readonly setName?: string;
  readonly version?: string;
}

/** One setting of mongod.conf. */
export interface MongodOption {
  readonly keys: readonly string[];
  readonly value: unknown;
}

/** The options that one mongod.conf or one command line holds. */
export interface PastedOptions {
  readonly file?: string;
  readonly line: number;
  readonly options: readonly MongodOption[];
  /** mongod lets its command line override its file. */
  readonly isCommandLine?: boolean;
}

/** What the inputs tell of a running set. */
export interface Findings {
  readonly set?: ImportedSet;
  readonly deployment?: Deployment;
  readonly options?: readonly MongodOption[];
  readonly version?: string;
  readonly featureCompatibilityVersion?: string;
  readonly catalog?: ImportedCollections;
  readonly notes: readonly string[];
}
