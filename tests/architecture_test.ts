import { assert, assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { codeOf, importsByString, readImports, sourceFiles } from "./support/import_graph.ts";
import { ROOT } from "./support/project_files.ts";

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

/**
 * The rooms, or folders inside a folder, and which others of the same top folder each may import. A room may import the
 * rooms inside it and around it, and the files at the top of its folder. Relay's rooms have an order of their own.
 */
const ROOMS = {
  "tir/core": [],
  "tir/arith": ["tir/analysis"],
  "tir/arith/rules": ["tir/analysis"],
  "tir/analysis": ["tir/arith"],
  "tir/interpreter": ["tir/analysis"],
  "tir/transform": ["tir/core", "tir/arith", "tir/analysis"],
  "tir/extras": ["tir/core", "tir/arith", "tir/analysis", "tir/transform"],
  "te/imperative": [],
  "te/infix": [],
  "te/ops": [],
  "te/ops/attention": ["te/imperative"],
  "targets/math": [],
  "targets/runtime": [],
  "targets/runtime/webgpu": [],
  "targets/isolation": ["targets/runtime"],
  "targets/wasm": ["targets/runtime"],
  "targets/wasm/narrow": [],
  "targets/webgpu": ["targets/runtime", "targets/wasm"],
  "targets/webgpu/passes": [],
  "targets/webgpu/wgsl": ["targets/runtime", "targets/math"],
  "targets/webgpu/wgsl/library": ["targets/math"],
  "schedule/intrinsics": [],
  "schedule/trace": ["schedule/intrinsics"],
  "schedule/legality": ["schedule/primitives"],
  "schedule/primitives": ["schedule/legality", "schedule/trace"],
  "schedule/auto": ["schedule/legality", "schedule/trace"],
  "schedule/auto/gpu": ["schedule/legality"],
  "schedule/space": ["schedule/intrinsics", "schedule/legality", "schedule/trace", "schedule/auto"],
  "schedule/build": ["schedule/auto"],
  "schedule/build/explain": ["schedule/auto"],
  "schedule/build/database": ["schedule/legality", "schedule/trace", "schedule/auto", "schedule/space"],
  "schedule/tune": ["schedule/legality", "schedule/trace", "schedule/auto", "schedule/space", "schedule/build"],
  "schedule/tune/cost": ["schedule/legality", "schedule/auto", "schedule/build"],
  "schedule/tune/measure": ["schedule/space", "schedule/build"],
  "rpc/wire": [],
  "rpc/device": ["rpc/wire"],
  "rpc/browser": ["rpc/wire", "rpc/device"],
  "rpc/client": ["rpc/wire", "rpc/device"],
  "rpc/server": ["rpc/wire", "rpc/device"],
  "rpc/fleet": ["rpc/wire", "rpc/device", "rpc/client", "rpc/server"],
  "cli/declarations": [],
};

/** Files that are named against the order above, and only by a string or a dynamic import. */
const LATE_IMPORTS = [
  // With no file, the command builds the example.
  "cli/build_command.ts → examples/kernels.ts",
  // An address may name a fleet, whose client is loaded only then.
  "rpc/client/connect.ts → rpc/fleet/fleet.ts",
  // Only those who tune on another device load that code.
  "mod.ts → rpc/tuning.ts",
  // The server sends these to a browser.
  "rpc/server/page_files.ts → rpc/browser/index.html",
  "rpc/server/page_files.ts → rpc/browser/style.css",
  "rpc/server/page_files.ts → rpc/browser/page.ts",
];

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

const imports = await readImports(Object.keys(LAYERS));
const isExcused = ({ from, to, isDynamic }) => isDynamic && LATE_IMPORTS.includes(`${from} → ${to}`);
const ordered = imports.filter((edge) => edge.to && !isExcused(edge));
const layerOf = (path) => path.split("/")[0];
const folderOf = (path) => path.split("/").slice(0, -1).join("/");
const isWithin = (inner, outer) => `${inner}/`.startsWith(`${outer}/`);
const isRoom = (folder) => folder.includes("/") && layerOf(folder) !== "relay";
const isRuntime = (path) => path?.includes("/runtime/");
const assertNone = (offenders) => assertEquals(offenders.map(({ from, specifier }) => `${from}: ${specifier}`), []);

Deno.test("the import graph covers every layer, and tells types from code", () => {
  assertEquals(new Set(imports.map(({ from }) => layerOf(from))), new Set(Object.keys(LAYERS)));
  assert(imports.some((edge) => edge.isTypeOnly) && imports.some((edge) => !edge.isTypeOnly));
});

Deno.test("imports point one way", () => {
  assertNone(
    ordered.filter(({ from, to }) => ![layerOf(from), "support", ...LAYERS[layerOf(from)]].includes(layerOf(to))),
  );
});

Deno.test("every room is listed, and imports only the rooms on its list", () => {
  const rooms = new Set(sourceFiles(Object.keys(LAYERS)).map(folderOf).filter(isRoom));
  assertEquals([...rooms].sort(), Object.keys(ROOMS).sort());
  assertNone(ordered.filter(({ from, to }) => {
    const room = folderOf(from);
    const other = folderOf(to);
    if (!isRoom(room) || layerOf(to) !== layerOf(from) || isWithin(room, other)) return false;
    // A public namespace gathers its names from any room.
    if (from.endsWith("/api.ts")) return false;
    return ![room, ...ROOMS[room]].some((allowed) => isWithin(other, allowed));
  }));
});

Deno.test("a path in a string counts as an import, and names a file that exists", () => {
  const code = 'import "./a.ts"; await import("./b.ts"); new URL("./c.ts", import.meta.url); from(`../d/e.ts`);';
  assertEquals(importsByString("x/y.ts", code).map(({ to }) => to), ["x/c.ts", "d/e.ts"]);
  assertNone(imports.filter(({ to }) => to && !existsSync(join(ROOT, to))));
  assertEquals(new Set(imports.filter(isExcused).map(({ from, to }) => `${from} → ${to}`)), new Set(LATE_IMPORTS));
});

Deno.test("only one file imports a path that is computed, which no rule here can see", () => {
  const isComputed = (file) => /(?<![.\w])import\((?!\s*"[^"]*"\s*[,)])/.test(codeOf(file));
  assertEquals(sourceFiles(Object.keys(LAYERS)).filter(isComputed), ["support/import_url.ts"]);
});

Deno.test("the entry point of a built module imports only runtimes", () => {
  const written = imports.filter(({ from, isByString }) => from === "cli/entry_point.ts" && isByString);
  assert(written.length > 0);
  assertNone(written.filter(({ to }) => !isRuntime(to)));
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
  assertEquals(
    findCycle(imports.filter(({ to, isTypeOnly, isByString }) => to && !isTypeOnly && !isByString)),
    undefined,
  );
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
  const unitOf = (path) => roomOf(path) ?? layerOf(path);
  const isDoor = (path) => /(^|\/)(mod|api)\.ts$/.test(path);
  // A device loads no compiler, so its two files name the few others that they need.
  const onDevices = ["rpc/device/workbench.ts", "schedule/tune/measure/bench.ts"];
  assertNone(
    imports.filter(({ from, to, isByString }) =>
      to && unitOf(from) !== unitOf(to) && !isDoor(to) && !isByString && !onDevices.includes(from) &&
      !["support", "rpc"].includes(layerOf(to)) && !(from.endsWith("/api.ts") && layerOf(from) === layerOf(to))
    ),
  );
});
