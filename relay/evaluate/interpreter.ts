// Runs a graph as it stands, one operator at a time, on the host.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import type { Var } from "../../tir/mod.ts";
import type { Call, Constant, Expr, Func, KnownType, Match, Module, Pattern, Program, Scope } from "../ir/mod.ts";
import {
  call,
  constant,
  definitionOf,
  func,
  isCall,
  isFused,
  isKnown,
  Scopes,
  sizesBoundBy,
  toModule,
} from "../ir/mod.ts";
import { hostTarget, implementationOf, runNow } from "../kernels/mod.ts";
import {
  appendRows,
  assume,
  bindShape,
  bindSize,
  broadcastTo,
  concat,
  onDevice,
  randomKey,
  readSizes,
  reshape,
  sizes as sizesOp,
  spareRows,
  stack,
  stretch,
} from "../ops/mod.ts";
import type { Composite, Data, ModelInput, ModelOutput } from "../runtime/mod.ts";
import {
  checkSizes,
  isComposite,
  listElements,
  RandomKeys,
  readInputs,
  stackTensors,
  tensorOfNumbers,
  toModelOutput,
  TUPLE,
} from "../runtime/mod.ts";
import { type Dim, dim, mapSymbolic } from "../shape/mod.ts";
import { portsOf, toExpr } from "./data.ts";

type Value = Data<HostOutput>;

/** What one call of a function knows. */
interface Frame {
  readonly scopes: Scopes;
  readonly values: Map<Expr, Value>;
  readonly sizes: Map<Var, Dim>;
  /** The frame in which the function was made. */
  readonly outer?: Frame;
}

interface Closure extends Composite<HostOutput> {
  readonly func: Func;
  readonly frame: Frame;
}

/** A call that an evaluation waits for, or that takes its place. */
interface Request {
  readonly callee: Value;
  readonly args: readonly Value[];
}

type Evaluation<Result> = Generator<Request, Result, Value>;

const MAX_FRAMES = 1_000_000;

/**
 * Runs a module's "main", a function or a node, with no graph passes. It takes the inputs in order, and gives the result
 * as it is: a tensor, or an array for a tuple.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [2]);
 * console.log(relay.interpret(relay.func([x], relay.op.add(x, 1)), { data: Float32Array.of(1, 2), shape: [2] }));
 * ```
 */
export function interpret<Output extends ModelOutput = HostOutput>(program: Program, ...inputs: ModelInput[]): Output {
  const module = toModule(program);
  const declared = portsOf(module.get("main"));
  const ports = declared.inputs.map((port, i) => ({ ...port, name: `${port.name} (${i})` }));
  const args = readInputs(
    { ...declared, inputs: ports },
    Object.fromEntries(inputs.map((input, i) => [ports[i]?.name ?? i, input])),
  );
  return toModelOutput(new Interpreter(new RandomKeys(), module).run(module.get("main"), args)) as Output;
}

/** The value of a node that has no free variable. */
export function evaluate(expr: Expr, keys: RandomKeys = new RandomKeys()): Value {
  return expr.kind === "constant" ? expr.value : new Interpreter(keys).run(func([], expr), []);
}

class Interpreter {
  readonly #closures = new Map<Func, Closure>();

  constructor(private readonly keys: RandomKeys, private readonly module?: Module) {}

  /** Calls are kept on a stack of our own, and one in tail position replaces its caller. */
  run(main: Func, args: readonly Value[]): Value {
    const calls = [this.#enter({ callee: this.#closed(main), args })];
    for (let returned: Value | undefined;;) {
      const { done, value } = calls.at(-1)!.next(returned!);
      if (done) calls.pop();
      if ("callee" in value) calls.push(this.#enter(value));
      else if (calls.length === 0) return value;
      else returned = value;
      if (calls.length > MAX_FRAMES) throw new RangeError(`The model recursed more than ${MAX_FRAMES} calls deep`);
    }
  }

  #closed(func: Func): Closure {
    if (!this.#closures.has(func)) {
      this.#closures.set(func, closureOf(func, { scopes: new Scopes(func), values: new Map(), sizes: new Map() }));
    }
    return this.#closures.get(func)!;
  }

  #enter({ callee, args }: Request): Evaluation<Value | Request> {
    const { func, frame: outer } = callee as Closure;
    if (func?.params.length !== args.length) {
      throw new TypeError(`Expected a function of ${args.length} arguments while the model ran`);
    }
    const frame: Frame = { scopes: outer.scopes, values: new Map(), sizes: new Map(outer.sizes), outer };
    func.params.forEach((param, i) => {
      frame.values.set(param, args[i]);
      if (param.type.kind !== "tensorType") return;
      param.type.shape.forEach((extent, axis) => {
        if (typeof extent === "object" && extent?.kind === "var") {
          frame.sizes.set(extent, (args[i] as HostOutput).shape[axis]);
        }
      });
    });
    return this.#scope(frame.scopes.bodiesOf(func)[0], frame, true);
  }

  *#scope({ nodes, result }: Scope, frame: Frame, isTail: boolean): Evaluation<Value | Request> {
    const steps = nodes.filter(({ kind }) => kind !== "let");
    for (const node of steps) {
      const value = yield* this.#node(
        node,
        frame,
        isTail && node === steps.at(-1) && node === frame.scopes.resolve(result),
      );
      if ("callee" in value) return value;
      frame.values.set(node, value);
    }
    return valueOf(result, frame);
  }

  *#node(node: Expr, frame: Frame, isTail: boolean): Evaluation<Value | Request> {
    const all = (exprs: readonly Expr[]): Value[] => exprs.map((expr) => valueOf(expr, frame));
    switch (node.kind) {
      case "constant":
        return node.value;
      case "global":
        return this.#closed(this.module!.get(node.name));
      case "tuple":
      case "construct":
        return { tag: node.kind === "tuple" ? TUPLE : node.tag, fields: all(node.fields) };
      case "item":
        return (valueOf(node.tuple, frame) as Composite<HostOutput>).fields[node.index];
      case "call":
        return evaluateCall(node, all(node.args), frame.sizes, this.keys);
      case "function":
        return closureOf(node, frame);
      case "apply": {
        const callee = isFused(node)
          ? closureOf(node.callee, { ...this.#closed(node.callee).frame, sizes: frame.sizes })
          : valueOf(node.callee, frame);
        return isTail ? { callee, args: all(node.args) } : yield { callee, args: all(node.args) };
      }
      case "if": {
        const holds = (valueOf(node.condition, frame) as HostOutput).data[0];
        return yield* this.#scope(frame.scopes.bodiesOf(node)[holds ? 0 : 1], frame, isTail);
      }
      case "match":
        return yield* this.#scope(frame.scopes.bodiesOf(node)[clauseFor(node, frame)], frame, isTail);
      case "ref": {
        const [first, second] = all(node.args);
        if (node.action === "create") return { tag: "<ref>", fields: [first] };
        const cell = (first as Composite<HostOutput>).fields as Value[];
        if (node.action === "read") return cell[0];
        cell[0] = second;
        return { tag: TUPLE, fields: [] };
      }
      case "fail":
        throw new RangeError(node.message);
      default:
        return valueOf(node, frame);
    }
  }
}

function closureOf(func: Func, frame: Frame): Closure {
  return { tag: "<closure>", fields: [], func, frame };
}

function valueOf(expr: Expr, frame: Frame): Value {
  const node = frame.scopes.resolve(expr);
  for (let holder: Frame | undefined = frame; holder; holder = holder.outer) {
    if (holder.values.has(node)) return holder.values.get(node)!;
  }
  throw new TypeError(
    `The variable "${node.kind === "variable" && node.name}" has no value. Make it a parameter, or bind it`,
  );
}

function clauseFor({ value, clauses }: Match, frame: Frame): number {
  const fits = (pattern: Pattern, given: Value): boolean => {
    if (pattern.kind === "variable") frame.values.set(pattern, given);
    if (pattern.kind !== "constructorPattern") return true;
    return isComposite(given) && given.tag === pattern.tag &&
      pattern.fields.every((field, i) => fits(field, given.fields[i]));
  };
  const position = clauses.findIndex(({ pattern }) => fits(pattern, valueOf(value, frame)));
  if (position < 0) throw new RangeError("No clause of a match fits its value");
  return position;
}

function evaluateCall(node: Call, args: readonly Value[], sizes: Map<Var, Dim>, keys: RandomKeys): Value {
  const valueOf = dim.substitution((size) => sizes.get(size));
  const sized = <T>(data: T): T => mapSymbolic(data, valueOf);
  const { op } = node;
  if (op === onDevice.op) return args[0];
  if (op === randomKey.op) return keys.next(node.attrs.seed as number | null);
  if (isCall(node, spareRows)) {
    sizes.set(node.attrs.binds, (args[0] as HostOutput).shape[node.attrs.axis]);
    return args[0];
  }
  if (isCall(node, assume)) {
    for (const check of sized(node.attrs.checks)) checkSizes(check, Number(check.a), Number(check.b));
    return { tag: TUPLE, fields: [] };
  }
  if (op === bindSize.op || op === readSizes.op || op === bindShape.op) {
    const { data, shape } = args.at(-1) as HostOutput;
    const values = op === bindShape.op ? shape : data;
    [node.attrs.binds as Var | null].flat().forEach((size, i) => size && sizes.set(size, Number(values[i])));
    return args[0];
  }
  if (op === stack.op) {
    const tensors = listElements(args[0]);
    sizesBoundBy(node).forEach((size) => sizes.set(size, tensors.length));
    const { shape = [0], dtype = "float32" } = isKnown(node.type) ? sized(node.type) : node.type as Partial<KnownType>;
    return stackTensors(tensors, { shape: shape.slice(1).map((extent) => Number(extent ?? 0)), dtype });
  }

  const operands = args.map((arg) => toExpr(arg, constant));
  const concrete = plainForm(call(op, operands, sized(node.attrs), node.name));

  if (isCall(concrete, sizesOp)) return tensorOfNumbers(concrete.attrs.values as number[], concrete.attrs);
  if (isCall(concrete, reshape)) {
    return { ...args[0] as HostOutput, shape: (concrete.type as KnownType).shape as number[] };
  }
  if (implementationOf(concrete, hostTarget())) {
    const outputs = runNow(concrete, concrete.args.map((arg) => (arg as Constant).value));
    return concrete.type.kind === "tupleType" ? { tag: TUPLE, fields: outputs } : outputs[0];
  }
  const simpler = definitionOf(op).decompose?.(concrete.args, concrete.attrs);
  if (simpler && !(simpler.kind === "call" && simpler.op === op)) return evaluate(simpler, keys);
  throw new TypeError(
    `Cannot evaluate ${op.name}${node.name ? ` at node "${node.name}"` : ""}: it has no implementation for the host`,
  );
}

/** Some operators differ from others only in how an executor holds their results. */
function plainForm(node: Call): Call {
  if (node.op === stretch.op) return call(broadcastTo.op, node.args, node.attrs, node.name);
  if (!isCall(node, appendRows)) return node;
  const [past, rows] = node.args as Constant[];
  const { axis, length } = node.attrs;
  const shape = rows.value.shape.with(axis, Number(length) - rows.value.shape[axis]);
  return call(concat.op, [constant({ ...past.value, shape }), rows], { axis }, node.name);
}
