// The .d.ts of a built model.

import { type Port, type PortType, showPortType } from "../../relay/runtime/mod.ts";
import type { BuildTargets } from "../../schedule/mod.ts";
import { commentText, declareCommon, DEVICE_ARRAYS, propertyKey } from "./common.ts";

const MODEL = `
/** An input or an output. A free extent is its name or its formula, and an unknown one is null. */
export interface Port {
  readonly name: string;
  readonly dtype?: DType;
  readonly shape?: readonly (number | string | null)[];
}

export type Model = Backend & Disposable & {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  /** Where its memory is. */
  readonly device: Device;
  /** Calls may overlap. It computes the \`outputs\`, by default all, and leaves those in \`keep\` on the device. */
  run<Chosen extends keyof Outputs = keyof Outputs, Kept extends keyof Outputs = never>(
    inputs: { readonly [Name in keyof Inputs]: Inputs[Name] | DeviceArray },
    options?: { readonly outputs?: readonly Chosen[]; readonly keep?: readonly Kept[] },
  ): Promise<Pick<Outputs, Exclude<Chosen, Kept>> & Record<Kept, DeviceArray>>;
  /** Frees its memory, and stops its workers. */
  dispose(): void;
};

export interface LoadOptions {
  /** The weights file, or where it is. By default, it is beside this module. */
  readonly weights?: ArrayBuffer | Uint8Array | URL | string | Response | Promise<Response>;
  /** Is called as the weights arrive, with counts of bytes. */
  readonly onProgress?: (progress: { readonly loaded: number; readonly total: number }) => void;
}

/** Compiles the model for this engine, and reads its weights. */
export default function load(options?: LoadOptions): Promise<Model>;
`;

export function declareModel(inputs: readonly Port[], outputs: readonly Port[], targets: BuildTargets): string {
  const members = (ports: readonly Port[], tensor: string): string =>
    ports.map((port) =>
      `  /** ${commentText(showPortType(port))} */\n  readonly ${propertyKey(port.name)}: ${typeOf(port, tensor)};\n`
    ).join("");
  const distinct = outputs.filter(({ name }, i) => outputs.findLastIndex((other) => other.name === name) === i);
  return `${declareCommon(targets)}${DEVICE_ARRAYS}${MODEL}
export interface Inputs {
${members(inputs, "HostInput")}}

export interface Outputs {
${members(distinct, "HostOutput")}}
`;
}

function typeOf({ kind, dtype, of = [] }: PortType, tensor: string): string {
  const parts = of.map((part) => typeOf(part, tensor));
  return {
    tensor: `${tensor}<"${dtype}">`,
    list: `Array<${parts[0]}>`,
    option: `${parts[0]} | null`,
    tuple: `[${parts.join(", ")}]`,
    any: `${tensor} | ${tensor}[] | null`,
  }[kind];
}
