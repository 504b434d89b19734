// Values as graphs, and types as ports.

import type { Index } from "../../tir/mod.ts";
import type { Expr, Func, Type } from "../ir/mod.ts";
import { anyType, construct, List, Option, outputNamesOf, partsOfType, tuple } from "../ir/mod.ts";
import { type Data, foldData, type Ports, type PortType, TUPLE } from "../runtime/mod.ts";
import { dim } from "../shape/mod.ts";

/** The graph that builds a tuple, a list or an option from its tensors. */
export function toExpr<Leaf>(data: Data<Leaf>, leaf: (leaf: Leaf) => Expr): Expr {
  return foldData(data, leaf, (tag, fields) => {
    if (tag === TUPLE) return tuple(fields);
    const definition = [List, Option].find(({ constructors }) => constructors.some(({ name }) => name === tag));
    if (!definition) throw new TypeError(`An operator cannot be given ${tag}`);
    const isFirst = tag === "Cons" && fields[1].kind === "construct" && fields[1].tag === "Nil";
    return construct(definition, tag, isFirst ? [fields[0], construct(List, "Nil", [], [fields[0].type])] : fields);
  });
}

function nameOf(extent: Index | null): string | null {
  return extent && dim.isShort(extent) ? dim.show(extent) : null;
}

function portTypeOf(type: Type): PortType {
  if (type.kind === "tensorType") {
    return {
      kind: "tensor",
      dtype: type.dtype,
      shape: type.shape.map((extent) => typeof extent === "object" ? nameOf(extent) : extent),
    };
  }
  if (type.kind === "anyType" && type.dtype) return { kind: "tensor", dtype: type.dtype };
  const kind = type.kind === "tupleType"
    ? "tuple"
    : type.kind === "dataType" && { List: "list" as const, Option: "option" as const }[type.name];
  return kind ? { kind, of: partsOfType(type).map(portTypeOf) } : { kind: "any" };
}

export function portsOf(main: Func): Ports {
  const sizes = [...new Set(dim.symbolsIn(main.params.map(({ type }) => type)))];
  const sharesNames = new Set(sizes.map(({ name }) => name)).size < sizes.length;
  const { result } = main.type;
  const names = outputNamesOf(main);
  const undivided = names.length === 1 ? [result] : names.map(() => anyType);
  const types = result.kind === "tupleType" ? result.fields : undivided;
  return {
    ...sharesNames && { namesAreHints: true },
    inputs: main.params.map(({ name, type }) => ({ name, ...portTypeOf(type) })),
    outputs: names.map((name, i) => ({ name, ...portTypeOf(types[i]) })),
  };
}
