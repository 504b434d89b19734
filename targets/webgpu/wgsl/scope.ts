import type { Buffer, Var } from "../../../tir/mod.ts";
import type { SizeFormula } from "../../runtime/image.ts";
import { rootOf } from "./layout.ts";
import { type Home, Memory } from "./memory.ts";
import { type Code, identifier, literal } from "./syntax.ts";
import { Writer } from "./writer.ts";

/** What a shader calls each variable and buffer, and the values that it asks of the host. */
export class ShaderScope {
  readonly writer = new Writer();
  readonly #sizes: readonly Var[];
  readonly #variables = new Map<Var, Code>();
  readonly #memories = new Map<Buffer, Memory>();
  readonly #uniforms = new Map<string, { readonly field: string; readonly formula: SizeFormula }>();

  constructor(sizes: readonly Var[]) {
    this.#sizes = sizes;
  }

  get uniforms(): { readonly field: string; readonly formula: SizeFormula }[] {
    return [...this.#uniforms.values()];
  }

  /** An int32 that the host works out. */
  uniform(formula: SizeFormula, wanted: string): Code {
    if (typeof formula === "number") return literal(formula);
    const key = JSON.stringify(formula);
    if (!this.#uniforms.has(key)) this.#uniforms.set(key, { field: this.writer.names.fresh(wanted), formula });
    return identifier(`sizes.${this.#uniforms.get(key)!.field}`);
  }

  define(variable: Var, name: Code): void {
    this.#variables.set(variable, name);
  }

  valueOf(variable: Var): Code {
    const name = this.#variables.get(variable);
    const size = this.#sizes.indexOf(variable);
    if (!name && size < 0) throw new Error(`Variable "${variable.name}" is used outside its scope`);
    return name ?? this.uniform({ size }, variable.name);
  }

  house(buffer: Buffer, home: Home): void {
    this.#memories.set(buffer, new Memory(home, this.writer));
  }

  memoryOf(buffer: Buffer): Memory {
    const memory = this.#memories.get(rootOf(buffer));
    if (!memory) throw new Error(`Buffer "${buffer.name}" is used outside its allocation`);
    return memory;
  }
}
