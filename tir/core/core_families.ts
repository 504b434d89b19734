// The nodes that every IR shares.

import * as field from "./field.ts";
import { type GlobalVar, globalVar, IRModule } from "./module.ts";
import { defineFamily, familyOf, type NodeFamily } from "./node_family.ts";
import { Op } from "./op.ts";

/** Global variables and ops, which refer by name to what is defined elsewhere. */
export const REFERENCE: NodeFamily = defineFamily<GlobalVar | Op>("core.reference", {
  kinds: () => ({
    globalVar: { fields: { name: field.string }, make: ({ name }) => globalVar(name) },
    op: { fields: { name: field.string, description: field.unsaved }, make: ({ name }) => Op.get(name) },
  }),
  print: ({ kind, name }) => kind === "op" ? name : `@${name}`,
});

export const MODULE: NodeFamily = defineFamily<IRModule>("core.module", {
  kinds: () => ({
    module: {
      fields: {
        typeDefinitions: field.dictionary(field.closed(field.anyNode)),
        functions: field.dictionary(field.closed(field.anyNode)),
        attributes: field.dictionary(field.data),
        names: field.unsaved,
      },
      make: ({ functions, typeDefinitions, attributes }) => new IRModule(functions, { typeDefinitions, attributes }),
    },
  }),
  print: printModule,
});

/** A module as text, with each function in the words of its own IR. */
export function printModule({ attributes, typeDefinitions, functions }: IRModule): string {
  const definitions = [...typeDefinitions, ...functions].map(([name, node]) =>
    `@${name} = ${familyOf(node)?.print?.(node) ?? `<${node.kind}>`}`
  );
  const text = JSON.stringify(
    attributes,
    (_, value) => typeof value === "bigint" ? `${value}` : familyOf(value)?.print?.(value) ?? value,
  );
  return [...text === "{}" ? [] : [`attributes ${text}`], ...definitions].join("\n\n");
}
