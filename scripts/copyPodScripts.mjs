// The compiler leaves the shell scripts and the agent's bundle behind, and the compiled code reads them from beside itself.
import { cpSync } from "node:fs";
import bundleAgent from "./bundleAgent.mjs";

await bundleAgent();
cpSync("components", "dist/components", { recursive: true, filter: (path) => !path.endsWith(".ts") });
