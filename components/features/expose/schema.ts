import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import type { MemberSpec } from "../../schema/keys/core";
import { choice, dnsName, object, record, text } from "../../schema/keys/fields";
import type { ShardingSpec } from "../../schema/keys/sharding";

export const exposeFields = {
  expose: Optional(
    object(
      {
        type: choice(["LoadBalancer", "NodePort"], {
          description: "Each member or router gets a Service of this type.",
        }),
        domain: dnsName("A member's outside name is `<pod>.<domain>`.", { maxLength: 189 }),
        annotations: Optional(record(Type.String(), { description: "For the Services." })),
        sourceRanges: Optional(
          Type.Array(text(), { minItems: 1, description: "The CIDR ranges that may connect; any if absent." }),
        ),
        routerPorts: Optional(
          Type.Array(Type.Integer({ minimum: 1, maximum: 65535 }), {
            uniqueItems: true,
            description: "With `sharding`: each router's `externalPort`.",
          }),
        ),
      },
      { description: "Opens the set to apps outside the cluster. It needs `tls`." },
    ),
  ),
};

export const exposeMemberFields = {
  externalPort: Optional(
    Type.Integer({
      minimum: 1,
      maximum: 65535,
      description: "With `expose`: its node port, or the port of its load balancer, which is 27017 if absent.",
    }),
  ),
  exposeAnnotations: Optional(
    record(Type.String(), {
      description: "With `expose`: for its own Service, over `expose.annotations`. A fixed address goes here.",
    }),
  ),
};

export type ExposedMember = MemberSpec & Static<TObject<typeof exposeMemberFields>>;
export type ExposeSpec = ShardingSpec & Static<TObject<typeof exposeFields>>;
