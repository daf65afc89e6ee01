#!/usr/bin/env node
// The lab's Kubernetes provider is built without its schema, which a YAML program needs. This serves the part that the
// test uses, and passes every other call on to that provider.
const { spawn } = require("node:child_process");
const { createRequire } = require("node:module");
const { ResourceProviderService } = require("@pulumi/pulumi/proto/provider_grpc_pb");
const { GetSchemaResponse } = require("@pulumi/pulumi/proto/provider_pb");

const grpc = createRequire(require.resolve("@pulumi/pulumi"))("@grpc/grpc-js");

const text = { type: "string" };
const properties = { apiVersion: text, kind: text, metadata: { type: "object", additionalProperties: text } };
const SCHEMA = {
  name: "kubernetes",
  provider: { inputProperties: { kubeconfig: text } },
  resources: { "kubernetes:core/v1:Namespace": { inputProperties: properties, properties } },
};

const real = spawn("pulumi-resource-kubernetes", process.argv.slice(2), { stdio: ["ignore", "pipe", "inherit"] });
real.on("exit", () => process.exit());
real.stdout.once("data", (port) => {
  const Client = grpc.makeGenericClientConstructor(ResourceProviderService);
  const client = new Client(`127.0.0.1:${parseInt(port)}`, grpc.credentials.createInsecure());
  const passOn = (name) => [name, (call, reply) => client[name](call.request, reply)];
  const server = new grpc.Server();
  server.addService(ResourceProviderService, {
    ...Object.fromEntries(Object.keys(ResourceProviderService).map(passOn)),
    getSchema: (_, reply) => reply(null, new GetSchemaResponse().setSchema(JSON.stringify(SCHEMA))),
  });
  server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, own) => console.log(String(own)));
});
