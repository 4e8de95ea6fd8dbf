import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { readProblem, readSnapshot } from "../../src/input/files.js";
import { refusal, save } from "./scratch.js";

const YAML = `# Café
hostTypes:
  - name: big
    memoryMiB: 65536
    pstates:
      - { capacity: 600, watts: 140, mhz: 1200 }
hosts:
  - { name: hôte, type: big, power: "on", alwaysOn: true }
  - { name: h2, type: big, power: "off" }
vms:
  - name: web
    host: hôte
    demand: 12.5
policy:
  paybackSeconds: 300
`;
const clean = readSnapshot(save("clean.yaml", YAML));
const JSON_TEXT = JSON.stringify(clean, null, 2);

describe.each([
  ["yaml", YAML],
  ["json", JSON_TEXT],
])("a .%s file", (extension, text) => {
  it.each<[string, string | Buffer]>([
    ["with a byte-order mark", `\uFEFF${text}`],
    ["in UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
    ["in UTF-16 without a mark", Buffer.from(text, "utf16le")],
    ["in Windows-1252", Buffer.from(text, "latin1")],
    ["with Windows line ends", text.replaceAll("\n", "\r\n")],
    ["with old Mac line ends", text.replaceAll("\n", "\r")],
    ["with no-break spaces", text.replaceAll(": ", ":\u00a0").replaceAll("\n  ", "\n\u00a0\u00a0")],
    ["in a code fence", `\`\`\`${extension}\n${text}\n\`\`\`\n`],
    ["with quoted numbers", text.replace(/: ([\d.]+)/g, ': "$1"')],
    [
      "with units",
      text
        .replace("65536", '"64GiB"')
        .replace("1200", '"1.2 GHz"')
        .replace(/: 300\b/, ': "5m"'),
    ],
    ["with on and off as booleans", text.replace('"on"', "true").replace('"off"', "false")],
    ["with keywords in capitals", text.replace('"off"', '"OFF"').replace("true", '"Yes"')],
  ])("%s reads like the clean one", (_, content) => {
    expect(readSnapshot(save(`variant.${extension}`, content))).toEqual(clean);
  });

  it("is told by its content, whatever it is called", () => {
    for (const name of ["file", "file.JSON", "file.yml"]) expect(readSnapshot(save(name, text))).toEqual(clean);
  });
});

it("reads JSON with comments and trailing commas", () => {
  const edited = `// it's "edited"\n${JSON_TEXT.replace('"hosts": [', '"hosts": /* [ */ [').replace(/\n}$/, ",\n}")}`;
  expect(readSnapshot(save("edited.json", edited))).toEqual(clean);
});

it("reads what a YAML 1.1 tool writes, in block and in flow style", () => {
  const block = stringify(clean, { version: "1.1", directives: true }).replace('"on"', "on").replace("true", "yes");
  expect(readSnapshot(save("block.yaml", block))).toEqual(clean);
  expect(readSnapshot(save("flow.yaml", stringify(clean, { collectionStyle: "flow" })))).toEqual(clean);
});

it("keeps names that look like numbers or booleans as they are written", () => {
  const names = ["007", "1.10", "no", "0x1f", "1e3", "2024-01-01"];
  const text = `hostTypes: []\nvms:\n${names.map((name) => `  - { name: ${name}, demand: 1 }\n`).join("")}`;
  expect(readProblem(save("names.yaml", text)).vms.map((vm) => vm.name)).toEqual(names);
});

it("follows anchors and merge keys, with a mapping's own keys first", () => {
  const text = "x-vm: &vm { demand: 5, count: 2 }\nhostTypes: []\nvms:\n  - { count: 3, <<: *vm, name: a }\n";
  expect(readProblem(save("merge.yaml", text)).vms).toEqual([{ name: "a", demand: 5, count: 3 }]);
});

it("takes a null key and a blank list as absent, but blank demand as unknown", () => {
  const snapshot = readSnapshot(save("null.yaml", `${YAML.replace("12.5", "").replace("65536", "~")}rules:\n`));
  expect([snapshot.vms[0].demand, snapshot.hostTypes[0].memoryMiB, snapshot.rules]).toEqual([null, undefined, []]);
});

it("reads Windows-1252's own punctuation", () => {
  const bytes = Buffer.from(YAML.replace("web", "web\x96\x80"), "latin1");
  expect(readSnapshot(save("cp1252.yaml", bytes)).vms[0].name).toBe("web–€");
});

it("passes another code page in a comment, and refuses it in a name", () => {
  const cyrillic = "\xf1\xe0\xe9\xf2";
  expect(readSnapshot(save("a.yaml", Buffer.from(YAML.replace("Café", cyrillic), "latin1")))).toEqual(clean);
  expect(refusal(() => readSnapshot(save("a.yaml", Buffer.from(YAML.replace("web", cyrillic), "latin1"))))).toBe(
    "a.yaml:11: vms[0].name: this text is in a code page other than Windows-1252; save the file as UTF-8",
  );
});

it("reads back any snapshot that it is given as JSON or YAML", () => {
  const name = fc.oneof(
    fc.string({ minLength: 1, unit: "grapheme" }),
    fc.constantFrom("null", "~", "a:\u00a0b", " a\n"),
  );
  const demand = fc.option(fc.double({ min: 0, max: 1e12, noNaN: true }).map(Math.abs));
  const vm = fc.record({ name, demand, pinnedBecause: name }, { noNullPrototype: true });
  fc.assert(
    fc.property(fc.uniqueArray(vm, { selector: (each) => each.name }), (vms) => {
      const snapshot = { ...clean, vms: vms.map((each) => ({ ...clean.vms[0], ...each })) };
      expect(readSnapshot(save("back.json", snapshot))).toEqual(snapshot);
      expect(readSnapshot(save("back.yaml", stringify(snapshot)))).toEqual(snapshot);
    }),
    { seed: 1, numRuns: 60 },
  );
});
