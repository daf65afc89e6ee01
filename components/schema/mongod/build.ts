// Which mongod a spec runs, as far as its image and version tell.
import { tableFor } from "./tables";

export interface Build {
  readonly version: string;
  readonly image?: string;
}

/** What is wrong with one option. */
export interface Fault {
  readonly cause: string;
  readonly fix: string;
  /** False where this build may differ from the binaries that the tables come from. It is then only a warning. */
  readonly isCertain: boolean;
}

function repositoryOf({ image = "mongo" }: Build): string {
  return image.replace(/@.*/, "").replace(/:[^/]*$/, "");
}

/** MongoDB's own Community images, or a mirror that keeps their path. */
export function isOfficialImage(build: Build): boolean {
  return /^(docker\.io\/)?mongo$|(^|\/)(library\/mongo|mongodb\/mongodb-community-server)$/.test(repositoryOf(build));
}

/** Whether the tables describe it: a series that has a table, in an image whose name says plain MongoDB. */
export function isSeenBuild(build: Build): boolean {
  const isPlain = /(^|\/)mongo(d|db)?$/.test(repositoryOf(build)) && !/enterprise|percona/i.test(build.image ?? "");
  return tableFor(build.version) !== undefined && (isPlain || isOfficialImage(build));
}
