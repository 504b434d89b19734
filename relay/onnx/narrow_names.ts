// Which of a graph's names have narrow types. Their dtypes do not tell, and a few operators must know.

import { NARROW_TYPES } from "./narrow_types.ts";
import type { AttributeProto, GraphProto, NodeProto } from "./proto.ts";

/** The input whose type such an operator needs, and the attribute by which its converter is told. */
const TYPED_BY_INPUT = new Map([
  ["BitCast", { position: 0, attribute: "from" }],
  ["CastLike", { position: 1, attribute: "to" }],
  ["GatherBlockQuantized", { position: 0, attribute: "data_type" }],
  ["QuantizeLinear", { position: 2, attribute: "output_dtype" }],
]);

const TYPE_ATTRIBUTES = ["to", "output_dtype"];

/** Any other operator that takes a narrow tensor only moves its elements. */
const TYPED_OTHERWISE = [
  "Cast",
  "CastLike",
  "BitCast",
  "QuantizeLinear",
  "DequantizeLinear",
  "GatherBlockQuantized",
  "Shape",
  "Size",
];

export class NarrowNames {
  readonly #codes = new Map<string, number | undefined>();

  constructor(private readonly outer?: NarrowNames) {}

  /** The code of a name's type, if that is a narrow one. */
  get(name = ""): number | undefined {
    return this.#codes.has(name) ? this.#codes.get(name) : this.outer?.get(name);
  }

  set(name: string | undefined, code: number | undefined): void {
    if (name && code !== undefined && NARROW_TYPES[code]) this.#codes.set(name, code);
    else if (name && this.get(name)) this.#codes.set(name, undefined);
  }

  declare({ inputs, initializers }: GraphProto): void {
    for (const { name, type } of inputs) this.set(name, type?.tensor?.dataType);
    for (const { name, dataType } of initializers) this.set(name, dataType);
  }

  /** The attribute that states a narrow type of one of the node's inputs, if it needs that. */
  implied({ opType = "", inputs }: NodeProto): AttributeProto[] {
    const source = TYPED_BY_INPUT.get(opType);
    const code = source && this.get(inputs[source.position]);
    return code ? [{ name: source.attribute, int: BigInt(code), floats: [], ints: [], strings: [] }] : [];
  }

  noteOutputs({ opType = "", inputs, outputs }: NodeProto, attributes: readonly AttributeProto[]): void {
    const stated = attributes.findLast(({ name = "" }) => TYPE_ATTRIBUTES.includes(name))?.int;
    const moved = TYPED_OTHERWISE.includes(opType) ? undefined : this.get(inputs[0]);
    const code = stated ? Number(stated) : attributes.find(({ tensor }) => tensor)?.tensor?.dataType ?? moved;
    // A Loop's body gives a condition before the node's own outputs.
    const declared = attributes.find(({ graph }) => graph)?.graph?.outputs.slice(opType === "Loop" ? 1 : 0);
    outputs.forEach((name, i) => this.set(name, declared ? declared[i]?.type?.tensor?.dataType : code));
  }
}
