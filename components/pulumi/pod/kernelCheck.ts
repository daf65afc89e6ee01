// The official image of MongoDB 8 sets glibc.pthread.rseq=0, which gives the allocator its per-CPU caches. From Linux
// 6.19 those caches crash mongod, and newer builds refuse to start with them on any such kernel, mended or not.
import type { CoreSpec } from "../../schema/keys/core";

/** Tells the user's GLIBC_TUNABLES from the image's, which look the same to the script. */
const KEEP = "KEEP_GLIBC_TUNABLES";

/** Bash that turns the per-CPU caches off on such a kernel. It runs before mongod starts. */
export const KERNEL_CHECK = `if [[ -z \${${KEEP}-} && \${GLIBC_TUNABLES-} == *glibc.pthread.rseq=0* && $(uname -r) =~ ^([0-9]+)\\.([0-9]+) ]] &&
  ((BASH_REMATCH[1] > 6 || (BASH_REMATCH[1] == 6 && BASH_REMATCH[2] >= 19))); then
  export GLIBC_TUNABLES=\${GLIBC_TUNABLES//glibc.pthread.rseq=0/glibc.pthread.rseq=1}
fi`;

export function kernelCheckEnv({ env }: Pick<CoreSpec, "env">): { name: string; value: string }[] {
  return env?.GLIBC_TUNABLES === undefined ? [] : [{ name: KEEP, value: "true" }];
}
