import { z } from "zod";
import { configSchema } from "../../src/input/schema/config.js";
import { spellings } from "../../src/input/validation/outline.js";

const NUMBER_WITH_UNIT = "^[0-9.][0-9A-Za-z.% ]*$";

export function jsonSchema(): object {
  const schema = z.toJSONSchema(configSchema, {
    // The newest draft that every editor's YAML support reads.
    target: "draft-7",
    io: "input",
    override({ zodSchema, jsonSchema: field }) {
      if (field.maximum === Number.MAX_SAFE_INTEGER) delete field.maximum;
      if (field.type === "number" && spellings.get(zodSchema)) {
        Object.assign(field, { type: ["number", "string"], pattern: NUMBER_WITH_UNIT });
      }
    },
  });
  return { title: "wattfold configuration", ...schema, patternProperties: { "^(x-|\\$schema$)": {} } };
}
