// What confines the members' pods and the pods beside them alike.
import { userIdOf } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { runtimeSecretName } from "../../shared/names";

interface PodSecurityContext {
  runAsNonRoot: boolean;
  runAsUser?: number;
  runAsGroup?: number;
  fsGroup?: number;
  fsGroupChangePolicy: string;
  seccompProfile: { type: string };
}

interface SecretVolume {
  name: string;
  secret: { secretName: string; defaultMode: number; items: { key: string; path: string }[] };
}

export const CONFINED = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ["ALL"] },
};

export function podSecurityContext(spec: CoreSpec): PodSecurityContext {
  const user = userIdOf(spec);
  return {
    runAsNonRoot: true,
    runAsUser: user,
    runAsGroup: user,
    fsGroup: user,
    fsGroupChangePolicy: "OnRootMismatch",
    seccompProfile: { type: "RuntimeDefault" },
  };
}

/** Only these files of the runtime Secret, which also holds the key of the CA. */
export function runtimeVolume(set: string, files: readonly string[]): SecretVolume {
  const items = files.map((key) => ({ key, path: key }));
  return { name: "runtime", secret: { secretName: runtimeSecretName(set), defaultMode: 0o440, items } };
}
