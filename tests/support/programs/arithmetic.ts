// Elementwise programs: every operator and cast on every dtype, at the values where they go wrong.

import { te, tir } from "../../../mod.ts";
import { DTYPES, isFloat, isInt } from "../../../tir/dtype.ts";
import type { BinaryOp, CompareOp } from "../../../tir/expr.ts";
import { extremeValues, tensorOf } from "../tensors.ts";
import { input, LENGTHS, type Program, program, ROUNDING } from "./program.ts";

type Operation = (a: tir.Expr, b: tir.Expr) => tir.Expr;

/** One output for each operation, over every pair of extreme values. */
function onExtremes(name: string, dtype: tir.DType, operations: Operation[]): Program {
  const values = extremeValues(dtype);
  const columns = [values.flatMap((a) => values.map(() => a)), values.flatMap(() => values)];
  return {
    name: `${name} of ${dtype}`,
    func() {
      const n = te.sizeVar("n");
      const A = input("A", [n], dtype);
      const B = input("B", [n], dtype);
      return te.createPrimFunc([A, B, ...operations.map((apply) => te.compute([n], (i) => apply(A(i), B(i))))]);
    },
    cases: () => [columns.map((column) => tensorOf(column, undefined, dtype))],
  };
}

function methods(...names: (BinaryOp | CompareOp | "gt" | "ge")[]): Operation[] {
  return names.map((name) => (a, b) => a[name](b));
}

function onDType(dtype: tir.DType): Program[] {
  const programs = [
    onExtremes("comparisons", dtype, [
      ...methods("lt", "le", "gt", "ge", "eq", "ne", "min", "max"),
      (a, b) => tir.select(a.lt(b), a, b),
      (a, b) => tir.ifThenElse(a.ne(a), a, b),
    ]),
    // WebGPU refuses float64, which must not cost it the other casts.
    onExtremes("casts", dtype, DTYPES.filter((to) => to !== "float64").map((to) => (a) => a.cast(to))),
    onExtremes("the cast to float64", dtype, [(a) => a.cast("float64")]),
  ];
  if (dtype !== "bool") {
    programs.push(onExtremes("arithmetic", dtype, [
      ...methods("add", "sub", "mul", "div", "mod", "floorDiv", "floorMod"),
      (a) => a.neg(),
      (a) => a.sub(a),
      (a) => a.mul(0),
    ]));
  }
  if (!isFloat(dtype)) {
    const shifts: Operation[] = [...methods("shiftLeft", "shiftRight"), (a) => a.shiftLeft(3), (a) => a.shiftRight(3)];
    const operations = [...methods("and", "or", "xor"), (a: tir.Expr) => a.not(), ...isInt(dtype) ? shifts : []];
    programs.push(onExtremes("bit operations", dtype, operations));
  }
  if (isInt(dtype)) {
    const divisions = (
      by: number,
    ): Operation[] => [(a) => a.div(by), (a) => a.mod(by), (a) => a.floorDiv(by), (a) => a.floorMod(by)];
    programs.push(
      onExtremes("division by constants", dtype, [8, 7, ...dtype.startsWith("int") ? [-1] : [0]].flatMap(divisions)),
    );
  }
  return programs;
}

const WIDE_FLOATS = ["float32", "float64"] as const;

export const ARITHMETIC: readonly Program[] = [
  ...DTYPES.flatMap(onDType),
  program("saxpy", (n) => {
    const a = input("a", []);
    const X = input("X", [n]);
    const Y = input("Y", [n]);
    return [a, X, Y, te.compute([n], (i) => a().mul(X(i)).add(Y(i)))];
  }, { sizes: LENGTHS, tolerance: ROUNDING }),
  ...WIDE_FLOATS.map((dtype) =>
    program(`rank 0 in ${dtype}`, () => {
      const a = input("a", [], dtype);
      const b = input("b", [], "int16");
      return [a, b, te.compute([], () => a().add(b().cast(dtype)))];
    })
  ),
  program("no inputs", () => [te.compute([5, 13], (i, j) => i.mul(13).add(j).sub(20).floorMod(12))]),
  program("a size as a value", (n) => {
    const X = input("X", [n]);
    return [X, te.compute([n], (i) => X(i).add(i.cast("float32").div(n.cast("float32"))))];
  }, { sizes: LENGTHS }),
  program("activations", (n) => {
    const X = input("X", [n]);
    const gelu = te.compute([n], (i) => X(i).mul(0.5).mul(tir.erf(X(i).mul(Math.SQRT1_2)).add(1)));
    const silu = te.compute([n], (i) => X(i).mul(tir.sigmoid(X(i))));
    return [X, gelu, silu, te.compute([n], (i) => tir.tanh(tir.log1p(tir.exp(X(i)))))];
  }, { sizes: LENGTHS, ranges: { X: [-6, 6] }, tolerance: ROUNDING }),
  ...WIDE_FLOATS.map((dtype) =>
    program(`several outputs of one compute, one of them ${dtype}`, (n) => {
      const X = input("X", [n], "int32");
      return [X, ...te.compute([n], (i) => [X(i).floorDiv(7), X(i).cast(dtype), X(i).gt(0)])];
    }, { sizes: LENGTHS })
  ),
  program("mixed widths", (n) => {
    const P = input("P", [n], "uint8");
    const S = input("S", [n]);
    const M = input("M", [n], "bool");
    const scaled = (i: tir.Index) => tir.nearbyint(P(i).cast("float32").mul(S(i))).cast("uint8");
    return [P, S, M, te.compute([n], (i) => tir.select(M(i).and(S(i).gt(0)), scaled(i), P(i)))];
  }, { sizes: LENGTHS, ranges: { S: [-1, 3] } }),
  program("a value squared forty times", (n) => {
    const C = input("C", [n], "int32");
    return [
      C,
      te.compute([n], (i) => {
        let x = C(i);
        for (let step = 0; step < 40; step++) x = x.mul(x).add(C(i));
        return x;
      }),
    ];
  }, { sizes: LENGTHS }),
  program("Collatz steps through lazy branches", (n) => {
    const X = input("X", [n], "int32");
    return [
      X,
      te.compute([n], (i) => {
        let x = X(i);
        for (let step = 0; step < 20; step++) x = tir.ifThenElse(x.and(1).eq(0), x.div(2), x.mul(3).add(1));
        return x;
      }),
    ];
  }, { sizes: LENGTHS }),
  program("a chain whose middle is an output", (n) => {
    const X = input("X", [n], "int32");
    const chain: te.Tensor<1, "int32">[] = [X];
    for (let step = 0; step < 12; step++) chain.push(te.compute([n], (i) => chain[step](i).mul(3).xor(chain[step](i))));
    return [chain[12], X, chain[5]];
  }, { sizes: LENGTHS }),
];
