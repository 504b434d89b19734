// What a model takes and gives, and the way between users' values and executors'.

import type { DeviceArray, HostInput, HostOutput } from "../../targets/runtime/mod.ts";
import { checkHostTensor, formatShape } from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";

/** The type of an input or an output. */
export interface PortType {
  readonly kind: "tensor" | "list" | "option" | "tuple" | "any";
  /** Of a tensor. */
  readonly dtype?: DType;
  /** Of a tensor whose rank is known. A free extent is its name or its formula, and an unknown one is null. */
  readonly shape?: readonly (number | string | null)[];
  /** The element of a list or an option, or the fields of a tuple. */
  readonly of?: readonly PortType[];
}

/** An input or an output. */
export interface Port extends PortType {
  readonly name: string;
}

/** What a model takes and gives. */
export interface Ports {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  /** Whether two extents of one name may differ, as in an ONNX file. Operators then check what they need. */
  readonly namesAreHints?: boolean;
}

/** A tensor; an array for a list or a tuple; or null for an empty option. */
export type ModelInput = HostInput | readonly ModelInput[] | null;
/** A tensor; an array for a list or a tuple; null for an empty option; or a constructor's name and its fields. */
export type ModelOutput = HostOutput | ModelOutput[] | null | { readonly tag: string; readonly fields: ModelOutput[] };

/** A tuple, whose tag is {@link TUPLE}, or a value of a data type. */
export interface Composite<Leaf> {
  readonly tag: string;
  readonly fields: readonly Data<Leaf>[];
}

export type Data<Leaf> = Leaf | Composite<Leaf>;

export const TUPLE = "()";
export const NO_VALUE: Composite<never> = { tag: TUPLE, fields: [] };

export function isComposite<Leaf>(data: Data<Leaf>): data is Composite<Leaf> {
  return Boolean((data as Composite<Leaf>).tag);
}

/** Combines from the leaves up. A list is as deep as it is long, so this keeps its own stack. */
export function foldData<Leaf, R>(root: Data<Leaf>, leaf: (leaf: Leaf) => R, join: (tag: string, fields: R[]) => R): R {
  const order = [root];
  for (const stack = [root]; stack.length > 0;) {
    const data = order[order.push(stack.pop()!) - 1];
    if (isComposite(data)) stack.push(...data.fields);
  }
  const results: R[] = [];
  for (const data of order.slice(1).reverse()) {
    results.push(isComposite(data) ? join(data.tag, results.splice(results.length - data.fields.length)) : leaf(data));
  }
  return results[0];
}

export function mapData<A, B>(root: Data<A>, map: (leaf: A) => B): Data<B> {
  return foldData<A, Data<B>>(root, map, (tag, fields) => ({ tag, fields }));
}

export function leavesOf<Leaf>(root: Data<Leaf>): Leaf[] {
  const leaves: Leaf[] = [];
  foldData(root, (leaf) => void leaves.push(leaf), () => {});
  return leaves;
}

export function showPortType({ kind, dtype, shape, of = [] }: PortType): string {
  if (kind === "tensor") return `${dtype}${shape ? formatShape(shape.map((extent) => extent ?? "?")) : "[...]"}`;
  return kind === "any" ? kind : `${kind}<${of.map(showPortType).join(", ")}>`;
}

export function isDeviceArray(value: unknown): value is DeviceArray {
  return typeof (value as DeviceArray | undefined)?.read === "function";
}

/** As {@link readAnyInputs}, where there is no device. */
export function readInputs(
  ports: Omit<Ports, "outputs">,
  given: Readonly<Record<string, ModelInput>>,
): Data<HostOutput>[] {
  const [name] = Object.entries(given ?? {}).find(([, value]) => isDeviceArray(value)) ?? [];
  if (name !== undefined) throw new TypeError(`Input "${name}" must be a host tensor here. Give it await array.read()`);
  return readAnyInputs(ports, given) as Data<HostOutput>[];
}

/** Checks a run's inputs, and puts them in order. */
export function readAnyInputs(
  { inputs: ports, namesAreHints }: Omit<Ports, "outputs">,
  given: Readonly<Record<string, ModelInput | DeviceArray>>,
): Data<HostOutput | DeviceArray>[] {
  const refuse = (problem: string, Fault = TypeError): never => {
    throw new Fault(
      `${problem}. The model takes ${
        ports.map((port) => `"${port.name}": ${showPortType(port)}`).join(", ") || "nothing"
      }`,
    );
  };
  if (typeof given !== "object" || given === null || Array.isArray(given) || ArrayBuffer.isView(given.data)) {
    refuse("Inputs go in an object, by name");
  }
  const names = new Set(ports.map(({ name }) => name));
  const stray = Object.keys(given).find((name) => !names.has(name));
  if (stray !== undefined) refuse(`There is no input "${stray}"`);
  const sizes = new Map<string, number>();

  function read(
    type: PortType,
    value: ModelInput | DeviceArray | undefined,
    subject: string,
  ): Data<HostOutput | DeviceArray> {
    const { kind, of: [element = type] = [] } = type;
    if (kind === "option" || (kind === "any" && value === null)) {
      return value ? { tag: "Some", fields: [read(element, value, subject)] } : { tag: "None", fields: [] };
    }
    if (value === undefined) return refuse(`${subject} is missing`);
    if (kind === "tensor" || (kind === "any" && !Array.isArray(value))) {
      return readTensor(type, value as HostInput, subject);
    }
    if (!Array.isArray(value) || (kind === "tuple" && value.length !== type.of!.length)) {
      return refuse(`${subject} must be an array`);
    }
    const fields = value.map((item, i) => read(type.of?.[i] ?? element, item, `${subject}[${i}]`));
    if (kind === "tuple") return { tag: TUPLE, fields };
    return fields.reduce((before, item) => ({ tag: "Cons", fields: [item, before] }), { tag: "Nil", fields: [] });
  }

  function readTensor(type: PortType, tensor: HostInput | DeviceArray, subject: string): HostOutput | DeviceArray {
    const { shape, dtype } = isDeviceArray(tensor) ? tensor : checkHostTensor(tensor, subject);
    if (dtype !== (type.dtype ?? dtype)) refuse(`${subject} has dtype ${dtype}`);
    const fits = (wanted: number | string | null, axis: number): boolean => {
      if (typeof wanted === "string" && (namesAreHints || !sizes.has(wanted))) sizes.set(wanted, shape[axis]);
      return wanted === null || shape[axis] === (typeof wanted === "string" ? sizes.get(wanted) : wanted);
    };
    if (type.shape && !(type.shape.length === shape.length && type.shape.every(fits))) {
      refuse(`${subject} has shape ${formatShape(shape)}`, RangeError);
    }
    return isDeviceArray(tensor) ? tensor : { data: tensor.data, shape, dtype } as HostOutput;
  }

  return ports.map((port) =>
    read(port, Object.hasOwn(given, port.name) ? given[port.name] : undefined, `Input "${port.name}"`)
  );
}

export function toModelOutput(root: Data<HostOutput>): ModelOutput {
  return foldData<HostOutput, ModelOutput>(root, (tensor) => tensor, (tag, fields) => {
    if (tag === "Cons") return ((fields[1] as ModelOutput[]).push(fields[0]), fields[1]);
    if (tag === TUPLE || tag === "Nil") return fields;
    return tag === "Some" || tag === "None" ? fields[0] ?? null : { tag, fields };
  });
}
