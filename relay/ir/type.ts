// The types of graph values.

import { checkName, show } from "../../support/options.ts";
import { checkDType, type DType, isExpr, MAX_EXTENT } from "../../tir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";

/** A tensor of known rank. An extent is null if nothing is known of it until the graph runs. */
export interface TensorType {
  readonly kind: "tensorType";
  readonly shape: readonly (Dim | null)[];
  readonly dtype: DType;
}

/** A tensor type with no unknown extent. */
export interface KnownType extends TensorType {
  readonly shape: Shape;
}

/** A fixed number of values. */
export interface TupleType {
  readonly kind: "tupleType";
  readonly fields: readonly Type[];
}

/** A function. Each application gives its type parameters values. */
export interface FunctionType {
  readonly kind: "functionType";
  readonly typeParams: readonly TypeVar[];
  readonly params: readonly Type[];
  readonly result: Type;
}

/** A cell that can be read and written. */
export interface RefType {
  readonly kind: "refType";
  readonly value: Type;
}

/** An algebraic data type, by the name of its definition. */
export interface DataType {
  readonly kind: "dataType";
  readonly name: string;
  readonly args: readonly Type[];
}

/** Stands for any type. Two with one name are still two. */
export interface TypeVar {
  readonly kind: "typeVar";
  readonly name: string;
}

/** Known only when the graph runs. With a dtype, it is a tensor of unknown rank. */
export interface AnyType {
  readonly kind: "anyType";
  readonly dtype?: DType;
}

/** Any type. Switch on `kind`. */
export type Type = TensorType | TupleType | FunctionType | RefType | DataType | TypeVar | AnyType;

/** The type of a value of which nothing is known until the graph runs. */
export const anyType: AnyType = { kind: "anyType" };

const MAX_RANK = 32;

/** A tensor type. Extents are numbers, arithmetic on `te.sizeVar`s, or null for unknown. */
export function tensorType(shape: Shape, dtype?: DType): KnownType;
/** A tensor type with unknown extents. */
export function tensorType(shape: readonly (Dim | null)[], dtype?: DType): TensorType;
export function tensorType(shape: readonly (Dim | null)[], dtype: DType = "float32"): TensorType {
  checkDType(dtype);
  if (!Array.isArray(shape) || shape.length > MAX_RANK) {
    throw new TypeError(`A shape is an array of up to ${MAX_RANK} extents, not ${show(shape)}`);
  }
  const type: TensorType = { kind: "tensorType", shape: shape.map(checkedExtent), dtype };
  const count = type.shape.reduce<number>((total, extent) => total * (typeof extent === "number" ? extent : 1), 1);
  if (count >= 2 ** 31) throw new RangeError(`${showType(type)} is too large: a tensor has under 2^31 elements`);
  return type;
}

function checkedExtent(given: Dim | null): Dim | null {
  if (given === null) return null;
  const extent = isExpr(given) && given.dtype === "int32" ? dim.toDim(given) : given;
  if (isExpr(extent) ? extent.dtype === "int32" : Number.isInteger(extent) && extent >= 0 && extent <= MAX_EXTENT) {
    return extent;
  }
  throw new RangeError(`An extent is an integer from 0 to 2^30, a size or null, but one is ${show(extent)}`);
}

/** The type of a tuple. */
export function tupleType(fields: readonly Type[]): TupleType {
  return { kind: "tupleType", fields: fields.map(checkedType) };
}

/** The type of a function. */
export function functionType(params: readonly Type[], result: Type, typeParams: readonly TypeVar[] = []): FunctionType {
  return { kind: "functionType", typeParams, params: params.map(checkedType), result: checkedType(result) };
}

/** The type of a reference. */
export function refType(value: Type): RefType {
  return { kind: "refType", value: checkedType(value) };
}

/** An algebraic data type, by name, with a type for each of its parameters. */
export function dataType(name: string, ...args: Type[]): DataType {
  checkName("A data type", name);
  return { kind: "dataType", name, args: args.map(checkedType) };
}

/** A new type variable. */
export function typeVar(name = "T"): TypeVar {
  checkName("A type variable", name);
  return { kind: "typeVar", name };
}

export function isType(value: unknown): value is Type {
  return /^(tensor|tuple|function|ref|data|any)Type$|^typeVar$/.test((value as Type | undefined)?.kind ?? "");
}

export function checkedType(type: Type): Type {
  if (isType(type)) return type;
  throw new TypeError(`Expected a type, such as relay.tensorType([2, 3]), but got ${show(type)}`);
}

export function isKnown(type: Type): type is KnownType {
  return type.kind === "tensorType" && !type.shape.includes(null);
}

/** Whether it is a tensor, or a tuple of tensors, with every extent a number. */
export function isStatic(type: Type): boolean {
  return type.kind === "tupleType"
    ? type.fields.every(isStatic)
    : type.kind === "tensorType" && dim.isStatic(type.shape);
}

export function partsOfType(type: Type): readonly Type[] {
  switch (type.kind) {
    case "tupleType":
      return type.fields;
    case "functionType":
      return [...type.params, type.result];
    case "refType":
      return [type.value];
    case "dataType":
      return type.args;
    default:
      return [];
  }
}

export function withParts(type: Type, parts: readonly Type[]): Type {
  switch (type.kind) {
    case "tupleType":
      return { ...type, fields: parts };
    case "functionType":
      return { ...type, params: parts.slice(0, -1), result: parts.at(-1)! };
    case "refType":
      return { ...type, value: parts[0] };
    case "dataType":
      return { ...type, args: parts };
    default:
      return type;
  }
}

/** Rewrites each type inside, parts first. */
export function mapType(type: Type, map: (type: Type) => Type): Type {
  return map(withParts(type, partsOfType(type).map((part) => mapType(part, map))));
}

export function mapExtents<T extends Type>(type: T, map: (extent: Exclude<Dim, number>) => Dim | null): T {
  const each = (extent: Dim | null): Dim | null => isExpr(extent) ? map(extent) : extent;
  return mapType(type, (part) => part.kind === "tensorType" ? tensorType(part.shape.map(each), part.dtype) : part) as T;
}

export function showType(type: Type): string {
  const parts = partsOfType(type).map(showType);
  switch (type.kind) {
    case "tensorType":
      return `${type.dtype}[${type.shape.map(dim.show).join(", ")}]`;
    case "tupleType":
      return `(${parts.join(", ")})`;
    case "functionType":
      return `fn${angled(type.typeParams.map(showType))}(${parts.slice(0, -1).join(", ")}) -> ${parts.at(-1)}`;
    case "refType":
      return `Ref<${parts[0]}>`;
    case "dataType":
      return type.name + angled(parts);
    case "typeVar":
      return type.name;
    case "anyType":
      return type.dtype ? `${type.dtype}[...]` : "any";
  }
}

export function angled(names: readonly string[]): string {
  return names.length > 0 ? `<${names.join(", ")}>` : "";
}
