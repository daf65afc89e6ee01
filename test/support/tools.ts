// Other people's programs, which only some tests need. Each is installed once, into the lab's cache.
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { run } from "./cluster";
import { labEnv } from "./lab";

async function installed(name, install) {
  const folder = `${labEnv.LAB_CACHE}/clients/${name}`;
  if (!existsSync(`${folder}/installed`)) {
    rmSync(folder, { recursive: true, force: true });
    await install(folder);
    writeFileSync(`${folder}/installed`, "");
  }
  return `${folder}/bin`;
}

const fromConda = (name) =>
  installed(name, (folder) =>
    run("micromamba", [
      ...["create", "--quiet", "--yes", "--root-prefix", `${labEnv.LAB_CACHE}/clients/conda`, "--prefix", folder],
      ...["--override-channels", "--channel", "conda-forge", name],
    ]),
  );

/** Each gives the folder that holds the programs. */
export const mongoTools = () => fromConda("mongo-tools");
export const pyMongo = () => fromConda("pymongo");
export const mongosh = () =>
  installed("mongosh", (folder) =>
    run("npm", ["install", "--global", "--prefix", folder, "--omit=optional", "--ignore-scripts", "mongosh@2.5"]),
  );

export const azurite = () =>
  installed("azurite", (folder) =>
    run("npm", ["install", "--global", "--prefix", folder, "--omit=optional", "--ignore-scripts", "azurite@3.35"]),
  );

/** For the environment of mongosh: no telemetry, no check for updates, and no files in the real home. */
export const quietMongosh = (home) => ({ HOME: home, MONGOSH_FORCE_DISABLE_TELEMETRY_FOR_TESTING: "1", CI: "1" });
