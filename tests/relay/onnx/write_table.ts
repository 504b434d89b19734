// `deno task operators`: runs ONNX's node tests on each target, and writes the table of operators.

import { relay } from "../../../mod.ts";
import { casesOf, runCase } from "./suite.ts";

const runs = await Array.fromAsync(
  ["wasm", "webgpu"],
  (target) => Array.fromAsync(casesOf("node"), (folder) => runCase(folder, { target })),
);
const score = (outcomes) =>
  outcomes.length === 0
    ? "no case"
    : `${outcomes.filter(({ status }) => status === "passed").length} of ${outcomes.length}`;
const scoresOf = (name) => runs.map((outcomes) => score(outcomes.filter(({ operators }) => operators.includes(name))));
const standard = relay.onnxOperators().filter((name) => !name.includes("."));
const lacking = [...new Set(runs[0].flatMap(({ operators }) => operators))].filter((name) =>
  !relay.onnxOperators().includes(name)
);

Deno.writeTextFileSync(
  new URL("../../../docs/onnx_operators.md", import.meta.url),
  `# ONNX operators

\`deno task operators\` writes this page. It counts the passes among ONNX's own node tests, from Debian's
\`libonnx-testdata\`, that use each operator: in all, ${score(runs[0])} on Wasm and ${
    score(runs[1])
  } on WebGPU. An operator
with no case is newer than those tests, or they leave it out. [Models](models.md#limits) says why the other cases fail.

Of the operators in those tests, Weft lacks ${lacking.sort().join(", ")}.

| Operator | Wasm | WebGPU |
| --- | --- | --- |
${standard.map((name) => `| \`${name}\` | ${scoresOf(name).join(" | ")} |`).join("\n")}
`,
);
