// `deno task playground [--out folder] [--port N] [--no-serve]`: writes the static page, and serves it on this machine.

import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
};
const COPIED = ["index.html", "style.css"];
const BUNDLED = ["page", "worker"];

const { values: { out, port, "no-serve": onlyWrites } } = parseArgs({
  options: {
    "out": { type: "string", default: "dist/playground" },
    "port": { type: "string", default: "8000" },
    "no-serve": { type: "boolean" },
  },
});
const source = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

await Deno.mkdir(out, { recursive: true });
for (const name of COPIED) await Deno.copyFile(source(name), join(out, name));
for (const name of BUNDLED) {
  const args = [
    "bundle",
    "--quiet",
    "--platform=browser",
    "--minify",
    "--external=node:*",
    "-o",
    join(out, `${name}.js`),
    source(`${name}.ts`),
  ];
  if (!(await new Deno.Command(Deno.execPath(), { args }).spawn().status).success) Deno.exit(1);
}

if (!onlyWrites) {
  const files = [...COPIED, ...BUNDLED.map((name) => `${name}.js`)];
  const onListen = ({ port }: Deno.NetAddr): void => console.log(`http://127.0.0.1:${port}/ serves ${out}`);
  Deno.serve({ hostname: "127.0.0.1", port: Number(port), onListen }, async ({ url }) => {
    const name = new URL(url).pathname.slice(1) || "index.html";
    if (!files.includes(name)) return new Response("Not found", { status: 404 });
    return new Response(await Deno.readFile(join(out, name)), {
      headers: { "content-type": CONTENT_TYPES[extname(name)] },
    });
  });
}
