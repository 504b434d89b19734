// Products of matrices.

import { denseElement, extern, matmulElement, type ReduceAxis, reduceAxis, sum, widened } from "../../te/mod.ts";
import { abs, constant, constantValue, type Expr as Scalar, type Index } from "../../tir/mod.ts";
import { type Agree, defineOperator, type KnownType, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { broadcastShapes, dtypeOf, ensure, range } from "./common.ts";
import { forEachPoint } from "./indexing.ts";

type Plain = Operator<Record<never, never>>;

/** As NumPy's: leading axes broadcast, and an operand of rank 1 is a row on the left and a column on the right. */
export const matmul: Plain = defineOperator({
  name: "matmul",
  pattern: "anchor",
  arity: 2,
  relation([a, b], _, agree) {
    ensure(a.shape.length > 0 && b.shape.length > 0, "neither may be a scalar");
    agree(a.shape.at(-1)!, b.shape.at(-2) ?? b.shape[0], "the inner extents");
    const batch = broadcastShapes([a.shape.slice(0, -2), b.shape.slice(0, -2)]);
    return tensorType([...batch, ...a.shape.slice(-2, -1), ...b.shape.slice(1).slice(-1)], dtypeOf([a, b], "numeric"));
  },
  compute: ([a, b], _, result) => result.each(matmulElement(a, b, result.shape)),
  macs: ([a], _, result) => dim.product([...result.shape, a.shape.at(-1)!]),
});

/** As PyTorch's linear, with no bias: `[..., inputs]` and weights `[outputs, inputs]` give `[..., outputs]`. */
export const dense: Plain = defineOperator({
  name: "dense",
  pattern: "anchor",
  arity: 2,
  relation([x, w], _, agree) {
    ensure(x.shape.length > 0 && w.shape.length === 2, "the weights must have rank 2, and the input rank 1 or more");
    agree(x.shape.at(-1)!, w.shape[1], "the numbers of inputs");
    return tensorType(x.shape.with(-1, w.shape[0]), dtypeOf([x, w], "numeric"));
  },
  compute: ([x, w], _, result) => result.each(denseElement(x, w)),
  macs: ([, w], _, result) => dim.product([...result.shape, w.shape[1]]),
});

/** The labels of each operand's axes, and last the result's. An ellipsis becomes labels that count from its right. */
export function labelsOf(equation: string, ranks: readonly number[]): string[][] {
  const [inputs, output] = String(equation).replaceAll(" ", "").split("->");
  const terms = inputs.split(",");
  const isTerm = (term: string): boolean => /^[a-z]*(\.\.\.)?[a-z]*$/i.test(term);
  ensure(
    terms.length === ranks.length && [...terms, output ?? ""].every(isTerm),
    `"${equation}" does not describe them`,
  );
  const expand = (term: string, hidden: number): string[] =>
    (term.match(/\.\.\.|./g) ?? []).flatMap((part) => part === "..." ? range(hidden).reverse().map(String) : [part]);
  const hidden = terms.map((term, i) => term.includes(".") ? Math.max(0, ranks[i] - term.length + 3) : 0);
  const labels = terms.map((term, i) => expand(term, hidden[i]));
  ensure(labels.every(({ length }, i) => length === ranks[i]), `"${equation}" does not fit their ranks`);
  const letters = inputs.match(/[a-z]/gi) ?? [];
  const once = letters.filter((letter) => inputs.indexOf(letter) === inputs.lastIndexOf(letter)).sort();
  return [...labels, expand(output ?? `...${once.join("")}`, Math.max(...hidden))];
}

function extentsByLabel(labels: readonly string[][], args: readonly KnownType[], agree: Agree): Map<string, Dim> {
  const extents = new Map<string, Dim>();
  args.forEach(({ shape }, i) =>
    shape.forEach((extent, axis) => {
      const label = labels[i][axis];
      const known = extents.get(label) ?? 1;
      if (known === 1) extents.set(label, extent);
      else if (extent !== 1) extents.set(label, agree(known, extent, `the extents of "${label}"`));
    })
  );
  return extents;
}

/** As NumPy's, for an `equation` such as "bij,bjk->bik". */
export const einsum: Operator<{ equation: string }> = defineOperator({
  name: "einsum",
  pattern: "anchor",
  arity: [1, Infinity],
  attributes: { equation: undefined },
  relation(args, { equation }, agree) {
    const labels = labelsOf(equation, args.map(({ shape }) => shape.length));
    const extents = extentsByLabel(labels, args, agree);
    const output = labels.at(-1)!;
    ensure(
      new Set(output).size === output.length && output.every((it) => extents.has(it)),
      "the result's labels must be theirs, once each",
    );
    return tensorType(output.map((label) => extents.get(label)!), dtypeOf(args, "numeric"));
  },
  compute: (args, { equation }, result) =>
    result.each((at) => {
      const labels = labelsOf(equation, args.map(({ rank }) => rank));
      const indices = new Map<string, Index>(labels.at(-1)!.map((label, axis) => [label, at[axis]]));
      const indexOf = (label: string, extent: Index): Index | 0 =>
        constantValue(extent) === 1
          ? 0
          : indices.get(label) ?? indices.set(label, reduceAxis([0, extent], "k")).get(label)!;
      const term = args.map((x, i) => widened(x(...x.shape.map((extent, axis) => indexOf(labels[i][axis], extent)))))
        .reduce((a, b) => a.mul(b));
      const ks = [...indices.values()].slice(at.length) as ReduceAxis[];
      return (ks.length === 0 ? term : sum(term, ks)).cast(result.dtype);
    }),
  macs: (args, { equation }) =>
    dim.product([
      ...extentsByLabel(labelsOf(equation, args.map(({ shape }) => shape.length)), args, (a) => a).values(),
    ]),
});

/** The determinant of each matrix in the last two axes, by elimination with pivoting. */
export const det: Plain = defineOperator({
  name: "det",
  pattern: "opaque",
  arity: 1,
  relation([x], _, agree) {
    ensure(x.shape.length >= 2, "it must have rank 2 or more");
    agree(x.shape.at(-1)!, x.shape.at(-2)!, "the rows and columns");
    return tensorType(x.shape.slice(0, -2), dtypeOf([x], "float"));
  },
  compute: ([x], _, { name, shape, dtype }) =>
    extern(shape, (out, ir) =>
      forEachPoint(ir, shape, (batch) => {
        const n = x.shape.at(-1)!;
        const product = ir.variable(widened(constant(1, dtype)));
        const m = ir.local([n, n], { dtype: product().dtype });
        forEachPoint(ir, [n, n], ([i, j]) => m.set([i, j], widened(x(...batch, i, j))));
        const size = (value: Scalar): Scalar => abs(value as Scalar<"float32">);
        ir.for(n, (column) => {
          const pivot = ir.variable(column);
          ir.for([column, n], (row) => ir.if(size(m(row, column)).gt(size(m(pivot(), column))), () => pivot.set(row)));
          ir.if(pivot().ne(column), () => product.set(product().neg()));
          ir.for(n, (j) => {
            const displaced = ir.let(m(column, j));
            m.set([column, j], m(pivot(), j));
            m.set([pivot(), j], displaced);
          });
          product.set(product().mul(m(column, column)));
          ir.if(m(column, column).ne(0), () =>
            ir.for([column.add(1), n], (row) => {
              const factor = ir.let(m(row, column).div(m(column, column)));
              ir.for(n, (j) => m.set([row, j], m(row, j).sub(factor.mul(m(column, j)))));
            }));
        });
        out.set(batch, product().cast(dtype));
      }), { name, dtype }),
});
