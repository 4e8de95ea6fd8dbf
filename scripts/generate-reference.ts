// Writes the JSON Schema and the configuration's reference from the schema that validates it.
import { writeFileSync } from "node:fs";
import { generatedFiles } from "./reference/files.js";

for (const { path, text } of await generatedFiles()) writeFileSync(path, text);
