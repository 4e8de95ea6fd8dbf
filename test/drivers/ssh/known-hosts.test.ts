import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { KnownHost } from "../../../src/drivers/ssh/known-hosts.js";
import { keyPair } from "../support/ssh-server.js";

const [key, other, longer] = [keyPair().public, keyPair().public, keyPair(384).public];
const blob = Buffer.from(key.split(" ")[1], "base64");

function objection(text: string, address = "web1.example", port = 22) {
  return new KnownHost({ path: "known_hosts", text }, address, port).objectionTo(blob);
}

function hashed(name: string): string {
  const salt = Buffer.alloc(20, 7);
  return `|1|${salt.toString("base64")}|${createHmac("sha1", salt).update(name).digest("base64")}`;
}

test.each([
  ["a plain entry", `web1.example ${key}`],
  ["one name of several, in any case", `192.0.2.1,WEB1.example ${key} a comment`],
  ["a pattern", `web?.*,!web2.* ${key}`],
  ["a hashed entry", `${hashed("web1.example")} ${key}`],
  ["an old key beside the present one", `web1.example ${other}\nweb1.example ${key}`],
  ["comments, rubbish, tabs and Windows line ends", `# note\r\n\r\nrubbish\r\n  web1.example\t${key}\r\n`],
  ["another key's revocation", `@revoked * ${other}\nweb1.example ${key}`],
])("%s lets the host in", (_, text) => {
  expect(objection(text)).toBeUndefined();
});

test.each([
  ["an empty file", "", "unknown-host-key"],
  ["another host's entry", `web2.example ${key}\n${hashed("web2.example")} ${key}`, "unknown-host-key"],
  ["a negated pattern", `*.example,!web1.* ${key}`, "unknown-host-key"],
  ["an entry that is commented out", `#,web1.example ${key}`, "unknown-host-key"],
  ["a key of another type", `web1.example ${longer}`, "unknown-host-key"],
  ["a certificate authority", `@cert-authority *.example ${key}`, "unknown-host-key"],
  ["another key", `web1.example ${other}`, "changed-host-key"],
  ["another key under a hashed name", `${hashed("web1.example")} ${other}`, "changed-host-key"],
  ["a revocation, wherever it stands", `web1.example ${key}\n@revoked * ${key}`, "revoked-host-key"],
])("%s keeps the host out", (_, text, kind) => {
  expect(objection(text)?.kind).toBe(kind);
});

test("a key counts only for its own port", () => {
  expect(objection(`[web1.example]:2222 ${key}`, "web1.example", 2222)).toBeUndefined();
  expect(objection(`${hashed("[::1]:2222")} ${key}`, "::1", 2222)).toBeUndefined();
  expect(objection(`web1.example ${key}`, "web1.example", 2222)?.kind).toBe("unknown-host-key");
  expect(objection(`[web1.example]:2222 ${key}`)?.kind).toBe("unknown-host-key");
});

test("a changed key names the line to look at, and an unknown one the line to add", () => {
  expect(objection(`\nweb1.example ${other}`)?.message).toContain("known_hosts:2");
  expect(objection("", "web1.example", 2222)).toMatchObject({
    knownHostsLine: `[web1.example]:2222 ${key.trim()}`,
    fingerprint: expect.stringMatching(/^SHA256:[\w+/]{43}$/),
  });
});
