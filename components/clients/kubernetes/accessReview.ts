import type { Kube, KubernetesApi } from "./api";

/** Asks the API server whether this identity may make a request. Every identity may ask. */
export async function isAllowed(api: KubernetesApi, resourceAttributes: Kube.V1ResourceAttributes): Promise<boolean> {
  const path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";
  const reply = await api.request("POST", path, { spec: { resourceAttributes } });
  return (JSON.parse(reply) as Kube.V1SelfSubjectAccessReview).status?.allowed === true;
}
