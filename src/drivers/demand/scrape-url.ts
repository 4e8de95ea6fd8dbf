import { type ScrapeConfig, VM_PLACEHOLDER } from "../../input/schema/demand.js";

/** Where a VM's metrics are. Throws for a name that would steer the request anywhere but where the template means. */
export function scrapeUrlOf({ url: template, urls }: Pick<ScrapeConfig, "url" | "urls">, vm: string): URL {
  const own = Object.hasOwn(urls, vm) ? urls[vm] : undefined;
  if (own !== undefined) return new URL(own);

  const fill = (text: string): string => text.replaceAll(VM_PLACEHOLDER, encodeURIComponent(vm));
  const filled = fill(template);
  // A URL parser reads "." and ".." as steps in a path, and rewrites hosts: "7" becomes the address 0.0.0.7.
  if (!/^\.+$/.test(vm) && URL.canParse(filled)) {
    const url = new URL(filled);
    const host = /\/\/([^/:?#]*)/.exec(template)?.[1] ?? "";
    if (!host.includes(VM_PLACEHOLDER) || url.hostname === fill(host).toLowerCase()) return url;
  }
  throw new Error(`the name ${JSON.stringify(vm)} does not fit in demand.url; give its endpoint in demand.urls`);
}
