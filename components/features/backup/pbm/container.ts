import type { Kube } from "../../../clients/kubernetes/api";
import { readScript } from "../../../clients/kubernetes/script";
import { PLACES } from "../task";

/** PBM's agent, for the pod of a restore. It has the mounts and the limits of our own agent, `beside`. */
export function pbmContainer(image: string, beside: Kube.V1Container): Kube.V1Container {
  return {
    name: "pbm",
    image,
    command: ["bash", "-c", readScript(__dirname, "agent.sh"), "agent.sh", PLACES.work],
    env: [
      { name: "PBM_MONGODB_URI", value: `mongodb://127.0.0.1:${PLACES.mongodPort}/?appName=pbm-agent` },
      { name: "GOMEMLIMIT", value: "350MiB" },
      { name: "AWS_EC2_METADATA_DISABLED", value: "true" },
    ],
    resources: beside.resources,
    securityContext: beside.securityContext,
    volumeMounts: beside.volumeMounts?.filter(({ mountPath }) => [PLACES.data, PLACES.work].includes(mountPath)),
  };
}
