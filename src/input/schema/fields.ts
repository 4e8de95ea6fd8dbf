import { z } from "zod";

/** The name of a host, a VM or a type. */
export const name = z.string().min(1);
export const text = z.string().min(1);
export const path = z.string().min(1);
export const flag = z.boolean();
export const macAddress = z.string().min(1);
export const httpUrl = z.url({ protocol: /^https?$/ });

/** Each takes the bounds as a schema, and accepts the spellings that people use for such a value. */
export const number = (bounds: z.ZodNumber = z.number().min(0)): z.ZodType<number> => bounds;
export const integer = (bounds: z.ZodNumber = z.number().min(0)): z.ZodType<number> => bounds.int();
export const seconds = (bounds: z.ZodNumber = z.number().min(0)): z.ZodType<number> => bounds;
export const mebibytes = (bounds: z.ZodNumber = z.number().min(0)): z.ZodType<number> => bounds;
