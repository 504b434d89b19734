// From a region to a back end's verified program.

import type { ArrayType } from "../../targets/runtime/mod.ts";
import { type Expr, type Func, outputsOf, postorder, showType, tensorType } from "../ir/mod.ts";
import { foldConstants } from "../transform/mod.ts";
import type { Backend, Emit, Instruction, RegionProgram, Value } from "./backend.ts";

const described = ({ shape, dtype }: ArrayType): string => showType(tensorType(shape, dtype));

/** It throws the reason why the back end's own work is unsound. */
export function programFor(source: Func, backend: Backend): RegionProgram {
  const folded = foldConstants(source, Infinity) as Func;
  const region = foldConstants(backend.rewrite?.(folded) ?? folded, Infinity) as Func;
  if (showType(region.type) !== showType(source.type)) {
    throw new Error(`its rewrite turned ${showType(source.type)} into ${showType(region.type)}`);
  }

  let count = 0;
  const fresh = ({ shape, dtype }: ArrayType): Value => ({ id: count++, shape, dtype });
  const values = new Map<Expr, Value>(region.params.map((param) => [param, fresh(param.type as ArrayType)]));
  const instructions: Instruction[] = [];
  const add: Emit = (name, args, type, attrs = {}) =>
    instructions[instructions.push({ name, args, attrs, result: fresh(type) }) - 1].result;
  const emit: Emit = (...parts) => {
    const result = add(...parts);
    verify(instructions.at(-1)!, backend);
    return result;
  };

  for (const node of postorder(region.body)) {
    if (values.has(node) || (node === region.body && node.kind === "tuple")) continue;
    if (node.kind === "constant") values.set(node, { ...fresh(node.value), constant: node.value });
    else if (node.kind === "call" && backend.supports(node)) {
      const args = node.args.map((arg) => values.get(arg)!);
      const type = node.type as ArrayType;
      const result = backend.select?.(node, args, emit) ?? add(node.op.name, args, type, node.attrs);
      if (described(result) !== described(type)) {
        throw new Error(`its instructions for ${node.op.name} give ${described(result)}, and not ${described(type)}`);
      }
      values.set(node, result);
    } else {throw new Error(
        `its rewrite left ${node.kind === "call" ? node.op.name : node.kind}, which it does not support`,
      );}
  }
  const [inputs, outputs] = [region.params, [...outputsOf(region).values()]].map((nodes) =>
    nodes.map((node) => values.get(node)!)
  );
  return { inputs, instructions, outputs };
}

function verify(instruction: Instruction, { instructions = {} }: Backend): void {
  const { name, args, result } = instruction;
  if (!Object.hasOwn(instructions, name)) throw new Error(`it emits "${name}", which is not among its instructions`);
  try {
    if (!args.every((arg) => arg?.id < result.id)) throw new Error("an operand is not an earlier value");
    instructions[name](instruction);
  } catch (cause) {
    throw new Error(`its instruction "${name}" is malformed: ${(cause as Error).message}`, { cause });
  }
}
