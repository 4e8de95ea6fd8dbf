import { readFile } from "node:fs/promises";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import type { RedfishConfig } from "../../input/schema/host-access.js";
import { messageOf } from "../../model/errors.js";
import { DriverError } from "../errors.js";
import { readPassword } from "./password.js";

const TIMEOUT_SECONDS = 20;
const MAX_BODY_BYTES = 2 ** 20;
const MAX_REDIRECTS = 3;
const CERTIFICATE_FAULT = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/;

interface Answer {
  readonly status: number;
  readonly location?: string;
  readonly body: string;
}

/** JSON requests to one BMC. The password is sent to no other server, wherever a link or a redirect points. */
export class RedfishHttp {
  readonly base: URL;

  constructor(
    private readonly config: RedfishConfig,
    private readonly signal?: AbortSignal,
  ) {
    this.base = new URL(config.url);
  }

  /** A GET, or with `payload` a POST. A missing resource rejects as "unsupported". */
  async request(path: string, payload?: object): Promise<unknown> {
    let url = new URL(path, this.base);
    for (let redirects = 0; url.origin === this.base.origin && redirects <= MAX_REDIRECTS; redirects++) {
      const answer = await this.exchange(url, payload);
      if (answer.status < 300 || answer.status >= 400 || !answer.location) return this.contentOf(answer, url);
      url = new URL(answer.location, url);
    }
    throw new DriverError(
      "bad-answer",
      `the BMC ${this.base.host} points to ${url.origin}${url.pathname}, which is not followed`,
    );
  }

  private contentOf({ status, body }: Answer, { host, pathname }: URL): unknown {
    if (status === 401 || status === 403) {
      throw new DriverError(
        "bad-password",
        `the BMC ${host} rejects the user ${this.config.user} or the password (${status})`,
      );
    }
    const content = parseJson(body);
    if (status >= 200 && status < 300) return content;
    const detail = at(content, "error", "@Message.ExtendedInfo", 0, "Message") ?? at(content, "error", "message");
    const message = `the BMC ${host} answered ${status} for ${pathname}`;
    throw new DriverError(
      status === 404 || status === 501 ? "unsupported" : "command-failed",
      typeof detail === "string" ? `${message}: ${detail.slice(0, 300)}` : message,
    );
  }

  private async exchange(url: URL, payload: object | undefined): Promise<Answer> {
    const { user, caFile, insecure } = this.config;
    const auth = `${user}:${await readPassword(this.config)}`;
    const ca = caFile === undefined ? undefined : await readCertificate(caFile);
    const request = (url.protocol === "https:" ? httpsRequest : httpRequest)(url, {
      method: payload ? "POST" : "GET",
      headers: {
        Accept: "application/json",
        "OData-Version": "4.0",
        ...(payload && { "Content-Type": "application/json" }),
      },
      auth,
      ca,
      rejectUnauthorized: !insecure,
      agent: false,
      signal: this.signal,
    });
    const timer = setTimeout(
      () => request.destroy(new Error(`no answer in ${TIMEOUT_SECONDS} s`)),
      TIMEOUT_SECONDS * 1000,
    );
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request
          .on("response", resolve)
          .on("error", reject)
          .end(payload && JSON.stringify(payload));
      });
      return {
        status: response.statusCode ?? 0,
        location: response.headers.location,
        body: await readBody(response, url),
      };
    } catch (error) {
      if (error instanceof DriverError) throw error;
      if (CERTIFICATE_FAULT.test((error as NodeJS.ErrnoException).code ?? "")) {
        throw new DriverError(
          "bad-certificate",
          `the certificate of the BMC ${url.host} is refused: ${messageOf(error)}`,
        );
      }
      throw new DriverError("bmc-unreachable", `the BMC ${url.host} does not answer: ${messageOf(error)}`);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** The value at a path of keys, in JSON of any shape. */
export function at(json: unknown, ...keys: readonly (string | number)[]): unknown {
  return keys.reduce<unknown>(
    (value, key) => (typeof value === "object" && value !== null ? (value as Record<string, unknown>)[key] : undefined),
    json,
  );
}

async function readBody(response: IncomingMessage, url: URL): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES)
      throw new DriverError("bad-answer", `the BMC ${url.host} sent over ${MAX_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

async function readCertificate(path: string): Promise<Buffer> {
  return readFile(path).catch((error: unknown) => {
    throw new DriverError("bad-certificate", `caFile cannot be read: ${messageOf(error)}`);
  });
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
