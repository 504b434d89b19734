import { assert, assertEquals } from "@std/assert";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { filesUnder, ROOT } from "./support/project_files.ts";
import { runDeno } from "./support/run_deno.ts";

/** The folders that each folder may import, besides itself. */
const LAYERS = {
  support: [],
  tir: [],
  te: ["tir"],
  targets: ["tir"],
  schedule: ["tir", "te", "targets"],
  relay: ["tir", "te", "targets", "schedule"],
  rpc: ["tir", "targets", "schedule", "relay"],
  display: ["tir", "targets", "schedule", "relay"],
  cli: ["tir", "te", "targets", "schedule", "relay", "rpc", "display", "mod.ts"],
  "mod.ts": ["tir", "te", "targets", "schedule", "relay", "display"],
};

/** Every import in the source, as Deno itself reads it. Paths start at the repository's top. */
async function readImports() {
  const rootUrl = pathToFileURL(ROOT).href;
  const files = Object.keys(LAYERS).flatMap((layer) => filesUnder(join(ROOT, layer))).filter((f) => f.endsWith(".ts"));
  const entry = await Deno.makeTempFile({ suffix: ".ts" });
  await Deno.writeTextFile(entry, files.map((file) => `import ${JSON.stringify(pathToFileURL(file))};`).join("\n"));
  const { stdout } = await runDeno(["info", "--json", "--no-config", entry]);
  await Deno.remove(entry);
  const local = (url) => url?.startsWith(rootUrl) ? url.slice(rootUrl.length) : undefined;
  return JSON.parse(stdout).modules
    .filter((module) => local(module.specifier))
    .flatMap((module) =>
      (module.dependencies ?? []).map(({ specifier, code, type, isDynamic }) => ({
        from: local(module.specifier),
        to: local((code ?? type).specifier),
        specifier,
        isTypeOnly: code === undefined,
        isDynamic,
      }))
    );
}

/** A path that leads back to where it starts, if the graph has one. */
function findCycle(edges) {
  const outgoing = Map.groupBy(edges, (edge) => edge.from);
  const cleared = new Set();
  const search = (file, path) => {
    if (path.includes(file)) return [...path.slice(path.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    for (const { to } of outgoing.get(file) ?? []) {
      const cycle = search(to, [...path, file]);
      if (cycle) return cycle;
    }
    cleared.add(file);
  };
  return [...outgoing.keys()].map((file) => search(file, [])).find(Boolean);
}

const imports = await readImports();
const layerOf = (path) => path.split("/")[0];
const isRuntime = (path) => path?.includes("/runtime/");
const assertNone = (offenders) => assertEquals(offenders.map(({ from, specifier }) => `${from}: ${specifier}`), []);

Deno.test("the import graph covers every layer, and tells types from code", () => {
  assertEquals(new Set(imports.map(({ from }) => layerOf(from))), new Set(Object.keys(LAYERS)));
  assert(imports.some((edge) => edge.isTypeOnly) && imports.some((edge) => !edge.isTypeOnly));
});

Deno.test("imports point one way", () => {
  assertNone(
    imports.filter(({ from, to }) => to && ![layerOf(from), "support", ...LAYERS[layerOf(from)]].includes(layerOf(to))),
  );
});

Deno.test("runtime folders import only types from the compiler", () => {
  assertNone(
    imports.filter(({ from, to, isTypeOnly }) =>
      isRuntime(from) && to && !isRuntime(to) && layerOf(to) !== "support" && !isTypeOnly
    ),
  );
});

Deno.test("there is no import cycle", () => {
  assertEquals(findCycle([{ from: "a", to: "b" }, { from: "b", to: "a" }]), ["a", "b", "a"]);
  assertEquals(findCycle(imports.filter(({ to, isTypeOnly }) => to && !isTypeOnly)), undefined);
});

Deno.test("no source file needs an import map", () => {
  assertNone(imports.filter(({ specifier }) => !/^(\.\.?\/|node:|npm:)/.test(specifier)));
});

Deno.test("the library loads nothing that a browser lacks", () => {
  assertNone(
    imports.filter(({ from, to, isTypeOnly, isDynamic }) =>
      !["cli", "rpc"].includes(layerOf(from)) && !to && !isTypeOnly && !isDynamic
    ),
  );
});

Deno.test("the command line loads the code for other devices only when a command needs it", () => {
  assertNone(
    imports.filter(({ from, to, isTypeOnly, isDynamic }) =>
      layerOf(from) === "cli" && to?.startsWith("rpc/") && !isTypeOnly && !isDynamic
    ),
  );
});

/** Each of relay's rooms may import only those before it. */
const RELAY_ROOMS = [
  ...["runtime", "shape", "ir", "ops", "kernels", "evaluate", "analysis", "transform"],
  ...["gradient", "onnx", "external", "compile", "quantize", "backend_tools"],
];
const roomOf = (path) => path?.match(/^relay\/(\w+)\//)?.[1];

Deno.test("relay's rooms import one way", () => {
  const inRelay = imports.filter(({ from, to }) => roomOf(from) && roomOf(to));
  assertEquals(new Set(inRelay.map(({ from }) => roomOf(from))), new Set(RELAY_ROOMS));
  assertNone(
    inRelay.filter(({ from, to, isTypeOnly }) =>
      RELAY_ROOMS.indexOf(roomOf(to)) > RELAY_ROOMS.indexOf(roomOf(from)) && !(isRuntime(from) && isTypeOnly)
    ),
  );
});

Deno.test("folders are entered by their doors", () => {
  const folderOf = (path) => roomOf(path) ?? layerOf(path);
  const isDoor = (path) => /(^|\/)(mod|api)\.ts$/.test(path);
  // A device loads no compiler, so its two files name the few others that they need.
  const onDevices = ["rpc/device/workbench.ts", "schedule/tune/measure/bench.ts"];
  assertNone(
    imports.filter(({ from, to, isByString }) =>
      to && folderOf(from) !== folderOf(to) && !isDoor(to) && !isByString && !onDevices.includes(from) &&
      !["support", "rpc"].includes(layerOf(to)) && !(from.endsWith("/api.ts") && layerOf(from) === layerOf(to))
    ),
  );
});
