import { UsageError } from "./command.ts";

export const SHAPE_OPTION = { type: "string", multiple: true, default: [] as string[] } as const;

/** Reads each `--shape x=1,3,48,w`. A name leaves that extent free. */
export function readShapes(options: readonly string[]): Record<string, (number | string)[]> {
  return Object.fromEntries(options.map((option) => {
    const [, input, list = ""] = /^(.+)=\[?([^=]*?)\]?$/s.exec(option) ?? [];
    const extents = list.trim() === "" ? [] : list.split(",").map((extent) => extent.trim());
    if (input === undefined || !extents.every((extent) => /^(\d+|[\p{L}_][\p{L}\d_]*)$/u.test(extent))) {
      throw new UsageError(
        `Cannot read --shape ${option}. Give an input, and a number or a name for each axis: x=1,3,w`,
      );
    }
    return [input, extents.map((extent) => /^\d/.test(extent) ? Number(extent) : extent)];
  }));
}
