import { pbmImageOf } from "./formats";
import { type BackupSpec, NODE_IMAGE, RCLONE_IMAGE } from "./schema";

export interface Images {
  readonly node: string;
  readonly rclone: string;
  /** Pulled only to restore what release 0.2 saved. */
  readonly pbm: string;
}

export function imagesOf(spec: BackupSpec): Images {
  const { node = NODE_IMAGE, rclone = RCLONE_IMAGE } = spec.images ?? {};
  return { node, rclone, pbm: pbmImageOf(spec) };
}
