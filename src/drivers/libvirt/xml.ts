import { XMLParser } from "fast-xml-parser";
import { messageOf } from "../../model/errors.js";
import { malformed } from "./xdr.js";

const ATTRIBUTE = "@";
const TEXT = "#text";

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: ATTRIBUTE,
  alwaysCreateTextNode: true,
  parseTagValue: false,
  trimValues: false,
  // People and other programs keep what they like in these.
  stopNodes: ["domain.metadata", "domain.description", "domain.title"],
});

/** An element of one of libvirt's documents. */
export class XmlElement {
  private constructor(private readonly node: Readonly<Record<string, unknown>>) {}

  static parse(xml: string, root: string): XmlElement {
    let element: XmlElement | undefined;
    try {
      // libvirt writes no DTD, and without one no entity can expand.
      if (/^\s*(<\?[^>]*>\s*)?<!DOCTYPE/.test(xml)) throw new Error("it has a DTD");
      element = new XmlElement(parser.parse(xml) as Record<string, unknown>).first(root);
    } catch (error) {
      throw malformed(`bad XML (${messageOf(error)})`);
    }
    if (!element) throw malformed(`no <${root}> in its XML`);
    return element;
  }

  get text(): string {
    return this.string(TEXT)?.trim() ?? "";
  }

  attribute(name: string): string | undefined {
    return this.string(ATTRIBUTE + name);
  }

  /** The descendants at a path such as "devices/disk". */
  all(path: string): XmlElement[] {
    return path.split("/").reduce<XmlElement[]>((parents, name) => parents.flatMap((p) => p.children(name)), [this]);
  }

  first(path: string): XmlElement | undefined {
    return this.all(path)[0];
  }

  private children(name: string): XmlElement[] {
    return [this.node[name]]
      .flat()
      .filter((child) => typeof child === "object" && child !== null)
      .map((child) => new XmlElement(child as Record<string, unknown>));
  }

  private string(key: string): string | undefined {
    const value = this.node[key];
    return typeof value === "string" ? value : undefined;
  }
}
