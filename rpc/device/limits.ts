import { checkOptionNames, resolveValue } from "../../support/options.ts";

/** What one session may use of a device. */
export interface Limits {
  /** One request or reply. By default, 256 MiB. */
  readonly messageBytes: number;
  /** Its Wasm memory, and apart from that its WebGPU arrays. By default, 1 GiB. */
  readonly memoryBytes: number;
  /** Its files together. By default, 1 GiB. */
  readonly diskBytes: number;
  /** One call, after which its worker is ended. By default, a minute. */
  readonly callMs: number;
  /** Its whole life. By default, an hour. */
  readonly sessionMs: number;
}

/** Of files, and of arrays, kernels and models. */
export const MAX_THINGS = 4096;
/** What a timer takes. */
const LONGEST_MS = 2 ** 31 - 2 ** 20;

const RANGES: Readonly<Record<keyof Limits, readonly [usual: number, most: number]>> = {
  messageBytes: [2 ** 28, 2 ** 30],
  memoryBytes: [2 ** 30, 2 ** 32],
  diskBytes: [2 ** 30, Number.MAX_SAFE_INTEGER],
  callMs: [60_000, LONGEST_MS],
  sessionMs: [3_600_000, LONGEST_MS],
};

export function limitsFrom(given: Partial<Limits> = {}): Limits {
  checkOptionNames("limits", given, Object.keys(RANGES));
  const limit = (name: keyof Limits): number =>
    resolveValue(
      `The limit ${name}`,
      { type: "integer", min: 1, max: RANGES[name][1], default: RANGES[name][0] },
      given[name],
    ) as number;
  return {
    messageBytes: limit("messageBytes"),
    memoryBytes: limit("memoryBytes"),
    diskBytes: limit("diskBytes"),
    callMs: limit("callMs"),
    sessionMs: limit("sessionMs"),
  };
}
