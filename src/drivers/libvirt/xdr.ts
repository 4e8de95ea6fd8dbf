import { DriverError } from "../errors.js";

/** libvirt's REMOTE_STRING_MAX. */
const MAX_STRING_BYTES = 4 * 2 ** 20;
const WORD_BYTES = 4;

const padded = (bytes: number): number => Math.ceil(bytes / WORD_BYTES) * WORD_BYTES;

export function malformed(fault: string): DriverError {
  return new DriverError("bad-answer", `libvirt's answer is malformed: ${fault}`);
}

/** Reads XDR (RFC 4506). No length that it reads makes it allocate more than the bytes that it was given. */
export class XdrReader {
  private offset = 0;

  constructor(private readonly bytes: Buffer) {}

  int(): number {
    return this.bytes.readInt32BE(this.advance(4));
  }

  uint(): number {
    return this.bytes.readUInt32BE(this.advance(4));
  }

  /** Rounded beyond 2^53, which for nanoseconds is an error of a few in 104 days. */
  hyper(): number {
    return Number(this.bytes.readBigInt64BE(this.advance(8)));
  }

  unsignedHyper(): number {
    return Number(this.bytes.readBigUInt64BE(this.advance(8)));
  }

  double(): number {
    return this.bytes.readDoubleBE(this.advance(8));
  }

  fixed(length: number, encoding: "hex" | "utf8"): string {
    const start = this.advance(padded(length));
    return this.bytes.toString(encoding, start, start + length);
  }

  string(): string {
    const length = this.uint();
    if (length > MAX_STRING_BYTES) throw malformed(`a string of ${length} bytes`);
    return this.fixed(length, "utf8");
  }

  optionalString(): string | undefined {
    return this.uint() === 0 ? undefined : this.string();
  }

  array<T>(maxLength: number, item: (reader: XdrReader) => T): T[] {
    const length = this.uint();
    const room = (this.bytes.length - this.offset) / WORD_BYTES;
    if (length > Math.min(maxLength, room)) throw malformed(`a list of ${length} items`);
    return Array.from({ length }, () => item(this));
  }

  private advance(length: number): number {
    if (this.offset + length > this.bytes.length) throw malformed("it ends early");
    this.offset += length;
    return this.offset - length;
  }
}

export class XdrWriter {
  private readonly parts: Buffer[] = [];

  /** Signed or unsigned. */
  int(value: number): this {
    const word = Buffer.alloc(4);
    word.writeUInt32BE(value >>> 0);
    return this.fixed(word);
  }

  unsignedHyper(value: number): this {
    const words = Buffer.alloc(8);
    words.writeBigUInt64BE(BigInt(value));
    return this.fixed(words);
  }

  fixed(bytes: Buffer): this {
    this.parts.push(bytes, Buffer.alloc(padded(bytes.length) - bytes.length));
    return this;
  }

  string(text: string): this {
    const bytes = Buffer.from(text);
    return this.int(bytes.length).fixed(bytes);
  }

  optionalString(text: string | undefined): this {
    return text === undefined ? this.int(0) : this.int(1).string(text);
  }

  toBuffer(): Buffer {
    return Buffer.concat(this.parts);
  }
}
