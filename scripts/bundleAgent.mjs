// Packs the backup agent into one file that fits a ConfigMap, so that it runs on the official image of Node.js.
import { renameSync, writeFileSync } from "node:fs";
import { brotliCompressSync, constants } from "node:zlib";
import { build } from "esbuild";

const FOLDER = "components/features/backup/agent";

/** The agent never talks to Kubernetes, and its driver meets no SOCKS proxy and no international domain name. */
const UNUSED = /clients.kubernetes.|node_modules.(socks|tr46)./;
const withoutUnused = {
  name: "without-unused",
  setup: ({ onLoad }) => onLoad({ filter: UNUSED }, () => ({ contents: "module.exports = {};" })),
};

export default async function bundleAgent() {
  const { outputFiles } = await build({
    entryPoints: [`${FOLDER}/main.ts`],
    bundle: true,
    minify: true,
    // The driver tells its commands apart by the names of their classes.
    keepNames: true,
    platform: "node",
    target: "node20",
    write: false,
    plugins: [withoutUnused],
  });
  const params = { [constants.BROTLI_PARAM_QUALITY]: 9 };
  // Two tiers of tests may start at the same time, and neither may read half a file.
  const partial = `${FOLDER}/bundle.js.br.${process.pid}`;
  writeFileSync(partial, brotliCompressSync(outputFiles[0].contents, { params }));
  renameSync(partial, `${FOLDER}/bundle.js.br`);
}
