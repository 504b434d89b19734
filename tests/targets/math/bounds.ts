// The error bounds that the manual promises. The tests read them from there, so the two cannot drift apart.

const manual = await Deno.readTextFile(new URL("../../../docs/math.md", import.meta.url));

export const BOUNDS = [...manual.matchAll(/^\| `(\w+)\(([^)]*)\)` +\| (\d) +\| (\d) +\|/gm)].map((row) => ({
  name: row[1],
  arity: row[2].split(",").length,
  float32: Number(row[3]),
  float64: Number(row[4]),
}));
