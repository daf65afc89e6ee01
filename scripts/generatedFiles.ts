import { configurationPage } from "./configurationPage";
import { editorSchema } from "./editorSchema";

/** The text of each generated file, by its path in the repository. */
export function generatedFiles(): Record<string, string> {
  return {
    "schema.json": `${JSON.stringify(editorSchema(), null, 2)}\n`,
    "docs/configuration.md": configurationPage(),
  };
}
