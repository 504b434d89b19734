// Externs whose iterations are independent, whether or not the loop's mode says so.

import { isFloat } from "../../../../tir/dtype.ts";
import { ALL_DTYPES, NUMBERS } from "../dtype_sets.ts";
import { leavesAt, type MixedStage, operand, workingDType } from "../operands.ts";
import { extern, loop, loopNest, statements } from "../statements.ts";
import { bounded, convert, type Term } from "../terms.ts";
import { indicesOf } from "../writer.ts";

const independentLoop: MixedStage = (w) => {
  const x = operand(w);
  const at = indicesOf(x.shape);
  const last = at.at(-1)!;
  const dtype = workingDType(w, x.dtype);
  const result = w.pick([dtype, x.dtype, w.pickDType(ALL_DTYPES)]);
  const stride = w.pick([1, 1, 1, 2, 3, 4]);
  const mode = w.pick(["vectorized", "serial", "vectorized", "serial", "vectorized", "parallel"]);
  const outerMode = mode !== "parallel" && w.oneIn(4) ? "parallel" : "serial";

  const phases = [...Array(stride).keys()];
  const storeAt = (phase: number, value: Term) => {
    const index = stride === 1 ? last : `${last}.mul(${stride}).add(${phase})`;
    return `Y.set([${at.with(-1, index)}], ${convert(value, result)});`;
  };
  const inputs = leavesAt(w, x, at);
  const leaves: Term[] = [...inputs, { text: "v()", dtype }, { text: last, dtype: "int32" }];
  // Without a closing store, an element keeps what a conditional store left, or its zero.
  const closed = phases.filter((phase) => phase === stride - 1 ? !w.oneIn(5) : !w.oneIn(3));
  const store = (value: Term) => storeAt(w.pick(phases), value);
  const body = [
    `const v = ir.variable(${convert(inputs[0], dtype)});`,
    ...statements(w, { leaves, variable: "v", dtype, store }, w.pick([1, 2, 2])),
    ...closed.map((phase) => storeAt(phase, phase === stride - 1 ? { text: "v()", dtype } : w.pick(leaves))),
  ];
  if (closed.length === 0) body.push(`ir.if(v().gt(1), () => { ${store({ text: "v()", dtype })} });`);

  const extent = x.shape.at(-1)!;
  const range = w.oneIn(5) ? `[${w.pick([1, 3])}, ${extent}]` : extent;
  const nest = loopNest(x.shape.slice(0, -1), at, [loop(range, last, body, mode)], outerMode);
  extern(w, stride === 1 ? x.shape : x.shape.with(-1, `${extent}.mul(${stride})`), result, nest);
};

const explicitVectors: MixedStage = (w) => {
  const x = operand(w, NUMBERS);
  const y = w.partner(x.shape, x.dtype);
  const lanes = w.pick([4, 2]);
  const at = indicesOf(x.shape);
  const first = `[${at.with(-1, `${at.at(-1)}.mul(${lanes})`)}]`;
  const [a, b] = [x, y].map(({ name }) => bounded(`ir.vload(${name}, ${first}, ${lanes})`, x.dtype));
  const picks = Array.from({ length: lanes }, () => w.pick([...Array(lanes).keys()]));
  const other = w.oneIn(2) ? `tir.shuffle([ir.let(${b})], [${picks}])` : b;
  const methods = ["add", "sub", "mul", "min", "max", ...isFloat(x.dtype) ? [] : ["xor", "shiftRight", "div"]];
  const body = `ir.vstore(Y, ${first}, ${a}.${w.pick(methods)}(${other}));`;
  const extents = x.shape.with(-1, `${x.shape.at(-1)}.floorDiv(${lanes})`);
  extern(w, x.shape, x.dtype, loopNest(extents, at, [body], w.pick(["serial", "serial", "parallel"])));
};

export const INDEPENDENT_LOOP_STAGES: readonly MixedStage[] = [
  ...Array<MixedStage>(8).fill(independentLoop),
  explicitVectors,
];
