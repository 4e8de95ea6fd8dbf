import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { InputError, messageOf } from "../model/errors.js";
import { decode } from "./encoding.js";
import { formatBytes } from "./limits.js";

const CHUNK_BYTES = 2 ** 16;

const FILE_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  ENOTDIR: "there is no such file",
  EACCES: "this user may not read it",
  EISDIR: "it is a folder, not a file",
};

/** The first bytes, in hexadecimal, of files that are mistaken for text. */
const BINARY_FORMATS: Readonly<Record<string, string>> = {
  "504b0304": "it is a workbook or a zip archive, not text; save the sheet as CSV, or unpack it",
  d0cf11e0: "it is an Excel workbook, not text; save the sheet as CSV",
  "1f8b08": "it is compressed with gzip; unpack it",
  fffe0000: "it is in UTF-32; save it as UTF-8",
};

/** A file or pipe as text with "\n" line ends, however it was saved. Its lines keep their numbers. */
export function readText(file: string, maxBytes: number): string {
  const bytes = readBytes(file, maxBytes);
  const start = bytes.toString("hex", 0, 4);
  const binary = Object.entries(BINARY_FORMATS).find(([signature]) => start.startsWith(signature));
  if (binary) throw new InputError(`${file}: ${binary[1]}`);
  const text = decode(bytes).replace(/\r\r\n|\r\n?/g, "\n");
  if (text.includes("\0")) throw new InputError(`${file}: it holds binary data, not text`);
  if (text.trim() === "") throw new InputError(`${file}: the file is empty`);
  return withoutCodeFence(text);
}

function readBytes(file: string, maxBytes: number): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    const chunks: Buffer[] = [];
    // A pipe has no size, so the bytes are also counted as they come.
    const { size } = fstatSync(descriptor);
    for (let total = 0; Math.max(size, total) <= maxBytes;) {
      const chunk = Buffer.allocUnsafe(Math.max(CHUNK_BYTES, size - total));
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(length < chunk.length ? Buffer.from(chunk.subarray(0, length)) : chunk);
      total += length;
    }
  } catch (error) {
    throw new InputError(`${file}: ${FILE_ERRORS[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  throw new InputError(`${file}: the file is larger than the limit of ${formatBytes(maxBytes)}`);
}

/** Text copied from a README keeps the fence around it. */
function withoutCodeFence(text: string): string {
  const trimmed = text.trimEnd();
  const opening = /^(\n*)```\w*/.exec(trimmed);
  return opening && trimmed.endsWith("\n```") ? `${opening[1]}${trimmed.slice(opening[0].length, -3)}` : text;
}
