import { isUtf8 } from "node:buffer";

/** Stands for bytes of a code page that cannot be told. They do no harm in a comment, and are refused in a value. */
export const UNDECODED = "\uFFFF";
export const UNDECODED_CAUSE = "this text is in a code page other than Windows-1252; save the file as UTF-8";

/** Bytes 0x80 to 0x9F, where Windows-1252 differs from Latin-1. Node 20's own decoder confuses the two. */
const WINDOWS_1252 = "€\uFFFF‚ƒ„…†‡ˆ‰Š‹Œ\uFFFFŽ\uFFFF\uFFFF‘’“”•–—˜™š›œ\uFFFFžŸ";

/** Western words seldom have more accented letters in a row. Cyrillic, Greek and East Asian ones nearly always do. */
const LONGEST_WESTERN_RUN = 2;

/** Text from UTF-8, UTF-16 in either byte order, or Windows-1252, without its byte-order mark. */
export function decode(bytes: Buffer): string {
  return decodeWithMark(bytes).replace(/^\uFEFF+/, "");
}

function decodeWithMark(bytes: Buffer): string {
  const [first, second] = bytes;
  if (bytes.length % 2 === 0) {
    // Without a mark, UTF-16 shows in the zero byte of its first character.
    if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return bytes.toString("utf16le");
    if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return bytes.swap16().toString("utf16le");
  }
  // Zero bytes mean that it is no text at all, and not worth mending.
  return isUtf8(bytes) || bytes.includes(0)
    ? bytes.toString("utf8")
    : bytes.toString("latin1").replace(/[\x80-\xff]+/g, decodeRun);
}

/** Each run is judged alone, because a file that two editors saved can hold both encodings. */
function decodeRun(run: string): string {
  const bytes = Buffer.from(run, "latin1");
  if (isUtf8(bytes)) return bytes.toString("utf8");
  if (run.length > LONGEST_WESTERN_RUN) return UNDECODED;
  return run.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
}
