import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";

// Spelt so that it is found from src/web as well as from dist/web.
const BUNDLES = new URL("../../dist/web/pages/", import.meta.url);

const ICON =
  "data:image/svg+xml," +
  encodeURIComponent(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path fill="#0f9d76" d="M10 0 2 9h5l-1 7 8-9H9z"/></svg>',
  );

export interface PageParts {
  readonly bundle: "status" | "report";
  readonly title: string;
  /** For the script, which finds it in the element with the id "data". */
  readonly data?: unknown;
  /** Whether the script may call the server that the page came from. */
  readonly callsServer?: boolean;
}

/** One HTML file with its script and styles inside, under a policy that lets nothing else load or run. */
export function renderPage({ bundle, title, data = null, callsServer = false }: PageParts): string {
  const script = readFileSync(new URL(`${bundle}.js`, BUNDLES), "utf8");
  const styles = readFileSync(new URL(`${bundle}.css`, BUNDLES), "utf8");
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(styles)}`,
    "img-src data:",
    `connect-src ${callsServer ? "'self'" : "'none'"}`,
    "base-uri 'none'",
    "form-action 'none'",
  ];
  // No name in the data can end its element once every "<" is escaped.
  const json = JSON.stringify(data).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="${ICON}">
<style>${styles}</style>
</head>
<body>
<noscript>This page draws itself with JavaScript, which is switched off.</noscript>
<script type="application/json" id="data">${json}</script>
<script>${script}</script>
</body>
</html>
`;
}

function hashOf(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}
