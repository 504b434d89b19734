// Programs on 16-bit floats, custom dtypes and packed integers. Their operators and casts are among the arithmetic ones.

import { intrinLowering, te, tir } from "../../../mod.ts";
import { tensorOf } from "../tensors.ts";
import { input, LENGTHS, type Program, program, upTo } from "./program.ts";

/** Values up to 1 may round the other way, by one unit in the last place, when a sum or a math function differs. */
const ONE_ULP = { float16: 2 ** -10, bfloat16: 2 ** -7 };

function onHalf(dtype: tir.HalfType): Program[] {
  const tolerance = ONE_ULP[dtype];
  return [
    program(`a chain that rounds to ${dtype} at each step`, (n) => {
      const X = input("X", [n], dtype);
      const Y = input("Y", [n], dtype);
      const blend = te.compute([n], (i) => X(i).mul(0.1).add(Y(i).mul(X(i))).sub(3));
      const shifted = (i: tir.Index) => tir.ifThenElse(i.gt(0), blend(i.sub(1)), 0.3).max(blend(i).neg());
      return [X, Y, blend, te.compute([n], shifted)];
    }, { sizes: LENGTHS, ranges: { X: [-200, 200] } }),
    program(`a dense layer and softmax in ${dtype}`, (n) => {
      const X = input("X", [n, 19], dtype);
      const W = input("W", [19, 9], dtype);
      return [X, W, te.ops.matmul(X, W), te.ops.softmax(X)];
    }, { sizes: [[0], [1], [7]], tolerance }),
  ];
}

/** Fixed point, with 8 bits after the point. */
export const Q8: tir.CustomType<"int16"> = tir.defineDType("q8", "int16", {
  constant: (value) => Math.max(-32768, Math.min(32767, Math.round(value * 256))),
  from: { float32: (x) => tir.nearbyint(x.mul(256)).cast("int16") },
  to: { float32: (x) => x.cast("float32").div(256) },
  operations: {
    add: (a, b) => a.add(b),
    mul: (a, b) => a.cast("int32").mul(b.cast("int32")).shiftRight(8).cast("int16"),
    max: (a, b) => a.max(b),
    lt: (a, b) => a.lt(b),
    abs: (a) => tir.abs(a),
  },
});

intrinLowering("suite.relu6").overrideDefault((x) => x.max(0).min(6));

export const DTYPE_PROGRAMS: readonly Program[] = [
  ...onHalf("float16"),
  ...onHalf("bfloat16"),
  {
    name: "fixed point as a custom dtype",
    func() {
      const n = te.sizeVar("n");
      const X = input("X", [n], Q8);
      const k = upTo(n);
      const scaled = te.compute([n], (i) => tir.select(X(i).lt(0), X(i).mul(0.25), tir.abs(X(i)).add(1.5)));
      return te.createPrimFunc([X, scaled, te.compute([], () => te.max(scaled(k), k).cast("float32"))]);
    },
    cases: () => [[{ ...tensorOf([-1024, -3, 0, 1, 256, 700, 9000], undefined, "int16"), dtype: Q8 }]],
  },
  program("a user's intrinsic", (n) => {
    const X = input("X", [n]);
    return [X, te.compute([n], (i) => tir.callIntrin("float32", "suite.relu6", X(i)))];
  }, { sizes: LENGTHS, ranges: { X: [-9, 9] } }),
  program("dot products of packed integers", (n) => {
    const S = input("S", [n, 4], "int8");
    const U = input("U", [4, n], "uint8");
    const H = input("H", [n, 3], "int16");
    const dots = te.compute([n], (i) => {
      const s = [0, 1, 2, 3].map((g) => S(i, g));
      const u = [0, 1, 2, 3].map((g) => U(g, i));
      const pairs = tir.dotProduct([H(i, 0), H(i, 1)], [H(i, 1), H(i, 2)]);
      return [tir.dotProduct(s, u), tir.dotProduct(u.map((x) => x.and(127)), s), pairs];
    });
    return [S, U, H, ...dots];
  }, { sizes: LENGTHS, ranges: { S: [-128, 128], U: [0, 256], H: [-32768, 32768] } }),
];
