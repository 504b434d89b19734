// The functions that a shader may call. Each is written for scalars, and named for an operation and a type, as in
// `floor_div_i32`. Its form for vectors, as in `floor_div_i32x4`, is made on demand.

import { type Code, invoke } from "../syntax.ts";
import { INT64_TYPE, vectorOf } from "../types.ts";
import { EXPONENTIALS } from "./exponentials.ts";
import { FLOATS } from "./floats.ts";
import { INT64 } from "./int64.ts";
import { INTEGERS } from "./integers.ts";
import { TRIGONOMETRY } from "./trigonometry.ts";

const HEADER = /^fn (\w+)\((.*)\) -> (.+) \{$/m;

/** Each function's source with its comment, by name. A blank line ends a function. */
export const LIBRARY: ReadonlyMap<string, string> = new Map(
  [INTEGERS, INT64, FLOATS, EXPONENTIALS, TRIGONOMETRY]
    .flatMap((source) => source.trim().split("\n\n"))
    .map((source) => [HEADER.exec(source)![1], source]),
);

/** Calls a function of the library on each lane. */
export function callLibrary(name: string, lanes: number, ...args: readonly Code[]): Code {
  return invoke(lanes === 1 ? name : `${name}x${lanes}`, ...args);
}

/** The source of every function that the code calls, directly or not. */
export function definitionsFor(code: string): string[] {
  const definitions = new Map<string, string>();
  const addCalleesOf = (caller: string): void => {
    for (const [, callee, scalar, lanes] of caller.matchAll(/\b((\w+_[fiu]\d\d)(?:x(\d))?)\(/g)) {
      if (definitions.has(callee)) continue;
      const source = lanes ? laneByLane(scalar, Number(lanes)) : LIBRARY.get(scalar)!;
      definitions.set(callee, source);
      addCalleesOf(source);
    }
  };
  addCalleesOf(code);
  return [...definitions.values()];
}

function laneByLane(name: string, lanes: number): string {
  const [, , list, result] = HEADER.exec(LIBRARY.get(name)!)!;
  const params = list.split(", ").map((param) => param.split(": "));
  const calls = Array.from({ length: lanes }, (_, lane) => {
    const args = params.map(([param, type]) => param + (type === INT64_TYPE ? `[${lane}]` : `.${"xyzw"[lane]}`));
    return `${name}(${args.join(", ")})`;
  });
  const vectors = params.map(([param, type]) => `${param}: ${vectorOf(type, lanes)}`).join(", ");
  const type = vectorOf(result, lanes);
  return `fn ${name}x${lanes}(${vectors}) -> ${type} {\n  return ${type}(${calls.join(", ")});\n}`;
}
