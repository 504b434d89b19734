import { listNodes, openModel, summarize, type Summary } from "../relay/onnx/mod.ts";
import { type Port, showPortType } from "../relay/runtime/mod.ts";
import { type Command, readArgs, UsageError, userPath } from "./command.ts";
import { EXTENT_FLAGS, EXTENT_HELP, readExtents } from "./extent_options.ts";
import { columns, printable } from "./terminal_text.ts";

export const INSPECT_COMMAND: Command = {
  name: "inspect",
  summary: "Describe an ONNX model, and say whether Weft can run it",
  help: `Usage: deno task weft inspect model.onnx [--shape input=extents]... [--json]

Lists the model's inputs, outputs and operators, counts its multiply-adds, and names what Weft does not support.

Options:
${EXTENT_HELP}
  --json                 Prints the same as JSON

Example:
  deno task weft inspect model.onnx --shape x=1,3,224,224`,
  run: inspect,
};

async function inspect(args: readonly string[]): Promise<void> {
  const options = { ...EXTENT_FLAGS, json: { type: "boolean" } } as const;
  const { values, positionals } = readArgs(args, options);
  if (positionals.length !== 1) throw new UsageError("inspect takes one model");
  const extents = readExtents(values);
  const { bytes, externalData } = await openModel(userPath(positionals[0]));
  const summary = summarize(bytes, { ...extents, externalData });
  console.log(values.json ? JSON.stringify(summary, undefined, 2) : describe(summary));
}

function describe({ opset, inputs, outputs, operators, macs, unsupported, refusal, whyNotBuilt }: Summary): string {
  const ports = (list: readonly Port[]): string => columns(list.map((port) => [port.name, showPortType(port)]));
  const lacking = Object.entries(unsupported).map(([operator, nodes]) => [operator, `at ${listNodes(nodes)}`]);
  const obstacles = lacking.length > 0 ? columns(lacking) : refusal && `  ${printable(refusal)}`;
  const count = macs?.toLocaleString("en") ?? "they depend on the free extents. Fix those with --dim or --shape";
  const verdict = whyNotBuilt
    ? `relay.build runs it, but weft build cannot build it: ${printable(whyNotBuilt)}`
    : "Weft supports all of it, and builds it ahead of time";
  return [
    `Inputs\n${ports(inputs)}`,
    `Outputs\n${ports(outputs)}`,
    `Operators (opset ${opset})\n${columns(Object.entries(operators).map(([name, count]) => [name, String(count)]))}`,
    obstacles ? `Unsupported\n${obstacles}` : `Multiply-adds: ${count}\n${verdict}`,
  ].join("\n\n");
}
