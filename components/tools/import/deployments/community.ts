// The resource MongoDBCommunity, with its operator's defaults.
import { ARBITER, type Reading, placementOf, repeated, rolesOf, storageOf, tlsOf, usersOf } from "./fields";
import type { Values } from "./values";

export function readCommunity(resource: Values): Reading {
  const spec = resource.at("spec");
  const pod = spec.at("statefulSet.spec.template.spec");
  const named = (items: readonly Values[], path: string, name: string): Values | undefined =>
    items.find((item) => item.peek(path) === name && item.take(path));
  const claim = named(spec.items("statefulSet.spec.volumeClaimTemplates"), "metadata.name", "data-volume");
  const options = spec.items("memberConfig");
  const members = [...repeated(spec, "members", 3), ...repeated(spec, "arbiters", 0, ARBITER)];
  const mode = (): string => (spec.isOn("security.tls.optional") ? "preferTLS" : "requireTLS");
  spec.take("type");
  return {
    spec: {
      featureCompatibilityVersion: spec.take("featureCompatibilityVersion"),
      members: members.map((member, i) => ({
        ...member,
        ...Object.fromEntries(["priority", "votes", "tags"].map((key) => [key, options[i]?.take(key)])),
      })),
      settings: spec.take("automationConfig.replicaSet.settings"),
      storage: claim ? storageOf(claim.at("spec"), "10G") : { size: "10G" },
      resources: named(pod.items("containers"), "name", "mongod")?.take("resources"),
      ...placementOf(pod),
      tls: spec.isOn("security.tls.enabled") ? tlsOf(mode()) : undefined,
      users: usersOf(spec.items("users")),
      roles: rolesOf(spec.items("security.roles")),
    },
    setName: spec.text("automationConfig.replicaSet.id") ?? resource.text("metadata.name"),
    release: spec.text("version"),
    embedded: [spec.take("additionalMongodConfig")],
  };
}
