// Writes an ONNX graph node by node, and a listing of it for people.

import { graph, node, onnxFile } from "../../../support/onnx_file.ts";
import { tensorOf, valuesOf } from "../../../support/tensors.ts";

export const MAX_INT64 = 2n ** 63n - 1n;

const OPSET = 18;
const MAX_LISTED_VALUES = 8;

export const float32 = (value) => tensorOf([value].flat(), Array.isArray(value) ? [value.length] : [], "float32");

/**
 * An operand is a value's name, a host tensor, a whole number for an int64 scalar, an array of them for a vector, or ""
 * for one that is left out.
 */
export class GraphWriter {
  inputs = {};
  #weights = {};
  #nodes = [];
  #lines = [];
  #depth = 0;
  #count = 0;

  input(name, shape, dtype = "float32") {
    this.inputs[name] = { shape, dtype };
    return name;
  }

  /** Adds a node, and gives its output's name. */
  op(type, operands, attributes = {}) {
    return this.ops(1, type, operands, attributes)[0];
  }

  /** Adds a node with `count` outputs. */
  ops(count, type, operands, attributes = {}) {
    const outputs = Array.from({ length: count }, () => this.#name("v"));
    const values = operands.map(toValue);
    const names = values.map((value) => typeof value === "string" ? value : this.#weight(value));
    this.#nodes.push(node(type, names.join(), outputs.join(), attributes));
    const shown = Object.entries(attributes).map(([name, value]) => `${name}=${showAttribute(value)}`);
    this.note(`${outputs.join(", ")} = ${type}(${[...values.map(showOperand), ...shown].join(", ")})`);
    return outputs;
  }

  /** A branch or a loop's body. `write` takes the names of its parameters, and gives those of its results. */
  subgraph(types, write) {
    const name = this.#name("graph");
    const params = types.map(() => this.#name("v"));
    const outer = this.#nodes;
    this.note(`${name}(${params.join(", ")}):`);
    this.#nodes = [];
    this.#depth++;
    const outputs = write(...params);
    this.note(`return ${outputs.join(", ")}`);
    this.#depth--;
    const nodes = this.#nodes;
    this.#nodes = outer;
    return graph({ name, nodes, outputs, inputs: Object.fromEntries(params.map((param, i) => [param, types[i]])) });
  }

  note(line) {
    this.#lines.push("  ".repeat(this.#depth) + line);
  }

  finish(outputs) {
    const inputs = Object.entries(this.inputs).map(([name, { shape }]) => `input ${name} [${shape.join(", ")}]`);
    return {
      bytes: onnxFile({ opset: OPSET, inputs: this.inputs, nodes: this.#nodes, weights: this.#weights, outputs }),
      listing: [...inputs, ...this.#lines, `return ${outputs.join(", ")}`].join("\n"),
    };
  }

  #name(prefix) {
    return `${prefix}${this.#count++}`;
  }

  #weight(tensor) {
    const name = `constant${Object.keys(this.#weights).length}`;
    this.#weights[name] = tensor;
    return name;
  }
}

function toValue(operand) {
  if (typeof operand === "string" || operand.data) return operand;
  return tensorOf([operand].flat().map(BigInt), Array.isArray(operand) ? [operand.length] : [], "int64");
}

function showOperand(value) {
  if (typeof value === "string") return value || "none";
  if (value.data.length > MAX_LISTED_VALUES || value.shape.length > 1) return `${value.dtype}[${value.shape}]`;
  const items = valuesOf(value).map((item) => value.dtype === "float32" ? `${Number(item.toPrecision(7))}f` : item);
  return value.shape.length === 0 ? String(items[0]) : `[${items.join(", ")}]`;
}

function showAttribute(value) {
  if (value.node) return value.name;
  return value.data ? showOperand(value) : JSON.stringify(value);
}
