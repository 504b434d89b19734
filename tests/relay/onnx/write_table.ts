// `deno task operators`: runs both sets of ONNX's node tests on each target, and writes the table of operators.

import { relay } from "../../../mod.ts";
import { currentTestData, ONNX_VERSION } from "./current_suite.ts";
import { runNodeSuite } from "./suite.ts";

const runs = [];
for (const root of [await currentTestData(), undefined]) {
  for (const target of ["wasm", "webgpu"]) runs.push(await runNodeSuite(target, root));
}

const score = (outcomes) =>
  outcomes.length === 0
    ? "no case"
    : `${outcomes.filter(({ status }) => status === "passed").length} of ${outcomes.length}`;
const row = (label, keeps) => `| ${label} | ${runs.map((outcomes) => score(outcomes.filter(keeps))).join(" | ")} |`;
const standard = relay.onnxOperators().filter((name) => !name.includes("."));
const lacking = [...new Set(runs[0].flatMap(({ operators }) => operators))].filter((name) => !standard.includes(name));

Deno.writeTextFileSync(
  new URL("../../../docs/onnx_operators.md", import.meta.url),
  `# ONNX operators

\`deno task operators\` writes this page. It counts the passes among ONNX's own node tests that use each operator. There
are two sets: that of the Python package \`onnx\` ${ONNX_VERSION}, which \`deno task onnx [target]\` fetches and runs, and the
older one in Debian's \`libonnx-testdata\`, which is among Weft's own tests. [Models](models.md#limits) says why the other
cases fail.

Of the operators in those tests, Weft lacks ${lacking.sort().join(", ")}.

| Operator | ${ONNX_VERSION}, Wasm | ${ONNX_VERSION}, WebGPU | Debian's, Wasm | Debian's, WebGPU |
| --- | --- | --- | --- | --- |
${row("All", () => true)}
${standard.map((name) => row(`\`${name}\``, ({ operators }) => operators.includes(name))).join("\n")}
`,
);
