import { z } from "zod";
import { LIMITS } from "../limits.js";
import { spellings } from "../validation/outline.js";
import type { Spelling } from "../validation/spellings.js";

/** Marks a copy, because one schema of bounds serves fields of several kinds. */
function spelled<Schema extends z.ZodType>(spelling: Spelling, schema: Schema): Schema {
  const copy = schema.clone();
  spellings.add(copy, { spelling });
  return copy;
}

function hasNoLogin(url: string): boolean {
  return !/^[a-z]+:\/\/[^/?#]*@/i.test(url);
}

/** The name of a host, a VM or a type. */
export const name = z.string().min(1).max(LIMITS.nameLength);
export const text = z.string().min(1);
/** In a configuration, it is relative to the file, and `~` is the home folder. */
export const path = spelled("path", text);
export const flag = z.boolean();
/** Read in any spelling, and given as lower-case pairs between colons. */
export const macAddress = spelled("mac", text);
export const httpUrl = z
  .url({ protocol: /^https?$/, error: "expected a URL that starts with http:// or https://" })
  .refine(hasNoLogin, { error: "must not hold a user or a password; use `user` and `passwordFile`", abort: true });

const notNegative = z.number().min(0);

/** Each takes the bounds as a schema, and accepts the spellings that people use for such a value. */
export const number = (bounds = notNegative): z.ZodNumber => bounds;
export const integer = (bounds = notNegative): z.ZodNumber => bounds.int();
export const share = (bounds = notNegative.max(1)): z.ZodNumber => spelled("share", bounds);
export const seconds = (bounds = notNegative): z.ZodNumber => spelled("seconds", bounds);
export const mebibytes = (bounds = notNegative): z.ZodNumber => spelled("mebibytes", bounds);
export const megahertz = (bounds = notNegative): z.ZodNumber => spelled("megahertz", bounds);
export const watts = (bounds = notNegative): z.ZodNumber => spelled("watts", bounds);
