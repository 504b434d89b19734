// The files of SmolLM2-135M that are raced. The zoo makes them.

import { MODELS, type ZooModel } from "../zoo/models.ts";

export interface Form {
  readonly name: string;
  readonly model: ZooModel;
  /** Forms of one heat are loaded together, and take turns. */
  readonly heat: string;
  readonly isFourBit: boolean;
}

function form(name: string, suffix: string, heat: string, isFourBit = false): Form {
  return { name, model: MODELS.find((model) => model.name === `smollm2-${suffix}`)!, heat, isFourBit };
}

export const FLOAT32: Form = form("float32", "optimum", "float32");
export const FLOAT16: Form = form("float16", "float16", "float16");
export const INT8: Form = form("int8", "int8", "quantised");
export const FORMS: readonly Form[] = [
  FLOAT32,
  FLOAT16,
  INT8,
  form("q4", "q4", "quantised", true),
  form("genai", "genai", "quantised", true),
];
