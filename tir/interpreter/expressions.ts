// Turns an expression into a closure that evaluates it.

import type { Scalar } from "../dtype.ts";
import type { CheckedIndex, Expr, Load, Reduce } from "../expr.ts";
import { evaluateCall } from "../math_reference.ts";
import { binaryScalar, castScalar, compareScalar, unaryScalar } from "../scalar.ts";
import { operandsOf } from "../traverse.ts";
import { type Environment, known, type LaneValue, laneValueOf, outOfScope, Unwritten, type Value } from "./memory.ts";

export type Evaluator = () => Value;

export function evaluator(expr: Expr, env: Environment): Evaluator {
  if (expr.kind === "reduce") return reduction(expr, env);
  const operands = operandsOf(expr).map((operand) => evaluator(operand, env));
  const [a, b, c] = operands;
  const { dtype, lanes } = expr;
  const lanewise = (compute: (values: Scalar[]) => Scalar): Evaluator => strict(lanes, operands, compute);
  switch (expr.kind) {
    case "const":
      return () => expr.value;
    case "var": {
      const cell = env.cell(expr);
      return () => cell.current ?? outOfScope(expr);
    }
    case "cast":
      return lanewise(([x]) => castScalar(x, expr.value.dtype, dtype));
    case "unary":
      return lanewise(([x]) => unaryScalar(expr.op, x, dtype));
    case "binary":
      return lanewise(([x, y]) => binaryScalar(expr.op, x, y, dtype));
    case "compare":
      return lanewise(([x, y]) => compareScalar(expr.op, x, y));
    case "select":
      return () => {
        const mask = a();
        const whenTrue = b();
        const whenFalse = c();
        return eachLane(lanes, (lane) => {
          const test = laneValueOf(mask, lane);
          return test instanceof Unwritten ? test : laneValueOf(test ? whenTrue : whenFalse, lane);
        });
      };
    case "ifThenElse":
      return () => {
        const test = a();
        if (test instanceof Unwritten) return eachLane(lanes, () => test);
        return test ? b() : c();
      };
    case "load":
      return read(expr, operands, env);
    case "ramp":
      return strict(lanes, operands, ([base, stride], lane) => {
        return binaryScalar("add", base, binaryScalar("mul", stride, lane, dtype), dtype);
      });
    case "broadcast":
      return lanewise(([x]) => x);
    case "shuffle":
      return () => {
        const all = operands.flatMap((operand) => operand());
        return eachLane(lanes, (lane) => all[expr.indices[lane]]);
      };
    case "let": {
      const cell = env.cell(expr.variable);
      return () => {
        const outer = cell.current;
        cell.current = a();
        const result = b();
        cell.current = outer;
        return result;
      };
    }
    case "call":
      if (expr.op === "any" || expr.op === "all") return acrossLanes(a, expr.op === "any" ? 1 : 0);
      return lanewise((args) => evaluateCall(expr.op, args, expr.args[0].dtype, dtype));
    case "checkedIndex":
      return () => check(expr, known(a(), "An index"), known(b(), "An extent"));
  }
}

function eachLane(lanes: number, compute: (lane: number) => LaneValue): Value {
  if (lanes === 1) return compute(0);
  const vector: LaneValue[] = [];
  for (let lane = 0; lane < lanes; lane++) vector.push(compute(lane));
  return vector;
}

/** An operation whose result in a lane is unwritten if any operand is. */
function strict(lanes: number, operands: Evaluator[], compute: (values: Scalar[], lane: number) => Scalar): Evaluator {
  const apply = (values: Value[], lane: number): LaneValue => {
    for (const value of values) if (typeof value === "object") return value as Unwritten;
    return compute(values as Scalar[], lane);
  };
  return () => {
    const values = operands.map((operand) => operand());
    if (lanes === 1) return apply(values, 0);
    return eachLane(lanes, (lane) => apply(values.map((value) => laneValueOf(value, lane)), lane));
  };
}

/** `any` or `all`: one lane that holds `decisive` settles it. */
function acrossLanes(mask: Evaluator, decisive: 0 | 1): Evaluator {
  return () => {
    const lanes = [mask()].flat();
    return lanes.includes(decisive) ? decisive : lanes.find((lane) => lane instanceof Unwritten) ?? 1 - decisive;
  };
}

function read({ buffer, lanes }: Load, indices: Evaluator[], env: Environment): Evaluator {
  const cell = env.cell(buffer);
  return () => {
    const storage = cell.current ?? outOfScope(buffer);
    const at = indices.map((index) => index());
    return lanes === 1 ? storage.read(at, 0) : eachLane(lanes, (lane) => storage.read(at, lane));
  };
}

function check({ subject }: CheckedIndex, index: Scalar, extent: Scalar): number {
  if (index >= 0 && index < extent) return Number(index);
  throw new RangeError(`Index ${index} is out of range for ${subject}, whose extent is ${extent}`);
}

function reduction({ combiner, identities, axes, sources, where, position }: Reduce, env: Environment): Evaluator {
  const [starts, values, results] = [identities, sources, combiner.results].map((exprs) =>
    exprs.map((expr) => evaluator(expr, env))
  );
  const cells = [...combiner.left, ...combiner.right].map((variable) => env.cell(variable));
  const included = evaluator(where, env);
  const step = (totals: Value[]): Value[] => {
    if (!known(included(), "A condition")) return totals;
    [...totals, ...values.map((value) => value())].forEach((value, i) => cells[i].current = value);
    return results.map((result) => result());
  };
  const run = axes.reduceRight((inner, axis) => {
    const cell = env.cell(axis.variable);
    const min = evaluator(axis.min, env);
    const extent = evaluator(axis.extent, env);
    return (totals) => {
      const outer = cell.current;
      const first = known(min(), "A bound");
      const count = known(extent(), "A bound");
      for (let i = 0; i < count; i++) {
        cell.current = Number(first) + i;
        totals = inner(totals);
      }
      cell.current = outer;
      return totals;
    };
  }, step);
  return () => run(starts.map((start) => start()))[position];
}
