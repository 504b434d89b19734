// Describes the graph's nodes to core, which then compares, hashes, saves and loads them.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { defineFamily, DTYPE, field, INDEX, type NodeFamily, type Op, REFERENCE } from "../../tir/mod.ts";
import * as build from "./build.ts";
import { construct, match, pattern } from "./data_types.ts";
import type { Clause, Constructor, Expr, Pattern, TypeDefinition, Variable } from "./expr.ts";
import { call } from "./operator.ts";
import { print, printDefinition } from "./printer.ts";
import { partsOfType, showType, tensorType, type Type } from "./type.ts";

const { closed, defines, definesAll, label, list, optional, record, string, unsaved } = field;

const TYPES: NodeFamily = defineFamily<Type>("relay.type", {
  print: showType,
  kinds: () => ({
    tensorType: {
      fields: { shape: list(field.oneOf(field.number, field.leaf("null", (it) => it === null), INDEX)), dtype: DTYPE },
      make: ({ shape, dtype }) => tensorType(shape, dtype),
    },
    tupleType: { fields: { fields: list(TYPE) } },
    functionType: { fields: { typeParams: TYPE_PARAMS, params: list(TYPE), result: TYPE } },
    refType: { fields: { value: TYPE } },
    dataType: { fields: { name: string, args: list(TYPE) } },
    typeVar: { fields: { name: label(string) }, identity: "variable" },
    anyType: { fields: { dtype: optional(DTYPE) } },
  }),
});

const DEFINITIONS: NodeFamily = defineFamily<TypeDefinition>("relay.definition", {
  print: printDefinition,
  kinds: () => ({
    typeDefinition: {
      fields: {
        name: string,
        params: TYPE_PARAMS,
        constructors: list(record<Constructor>({ name: string, fields: list(TYPE) })),
      },
    },
  }),
});

const PATTERNS: NodeFamily = defineFamily<Exclude<Pattern, Variable>>("relay.pattern", {
  kinds: () => ({
    wildcard: { fields: {} },
    constructorPattern: {
      fields: { definition: DEFINITION, tag: string, fields: list(PATTERN) },
      make: ({ definition, tag, fields }) => pattern(definition, tag, fields) as never,
    },
  }),
});

// Types are inferred again on loading, so a file cannot claim a wrong one.
const EXPRS: NodeFamily = defineFamily<Expr>("relay.expr", {
  recognizes: build.isExpr,
  print,
  kinds: () => ({
    variable: { fields: { name: label(string), type: TYPE }, identity: "variable" },
    global: { fields: { name: string, type: definesAll(TYPE) }, make: ({ name, type }) => build.global(name, type) },
    constant: {
      fields: {
        value: record<HostOutput>({ data: field.typedArray, shape: list(field.number), dtype: DTYPE }),
        type: unsaved,
      },
      make: ({ value }) => build.constant(value),
    },
    tuple: { fields: { fields: list(EXPR), type: unsaved }, make: ({ fields }) => build.tuple(fields) },
    item: {
      fields: { tuple: EXPR, index: field.integer(0), type: unsaved },
      make: ({ tuple, index }) => build.item(tuple, index) as never,
    },
    call: {
      fields: {
        op: field.node<Op>(REFERENCE, "an op", ({ kind }) => kind === "op"),
        args: list(EXPR),
        attrs: definesAll(field.dictionary(field.data)),
        name: label(optional(string)),
        checks: unsaved,
        type: unsaved,
      },
      make: ({ op, args, attrs, name }) => call(op, args, attrs, name),
    },
    function: {
      fields: {
        typeParams: TYPE_PARAMS,
        params: definesAll(list(VARIABLE)),
        body: EXPR,
        attrs: field.dictionary(field.data),
        type: unsaved,
      },
      make: (fields) => build.func(fields.params, fields.body, fields),
    },
    apply: {
      fields: { callee: EXPR, args: list(EXPR), type: unsaved },
      make: ({ callee, args }) => build.apply(callee, args),
    },
    let: {
      fields: { variable: definesAll(VARIABLE), value: EXPR, body: EXPR, type: unsaved },
      make: ({ variable, value, body }) => build.letExpr(variable, value, body),
    },
    if: {
      fields: { condition: EXPR, whenTrue: EXPR, whenFalse: EXPR, type: unsaved },
      make: ({ condition, whenTrue, whenFalse }) => build.ifThenElse(condition, whenTrue, whenFalse),
    },
    ref: {
      fields: { action: field.choice(["create", "read", "write"]), args: list(EXPR), type: unsaved },
      identity: "instance",
      make: ({ action, args: [a, b] }) => build.refAccess(action, [a, b]),
    },
    construct: {
      fields: { definition: DEFINITION, tag: string, fields: list(EXPR), type: TYPE },
      make: ({ definition, tag, fields, type }) => construct(definition, tag, fields, partsOfType(type)),
    },
    match: {
      fields: {
        value: EXPR,
        clauses: list(record<Clause>({ pattern: definesAll(PATTERN), body: EXPR })),
        type: unsaved,
      },
      make: ({ value, clauses }) => match(value, clauses),
    },
    fail: { fields: { message: string, type: unsaved }, make: ({ message }) => build.fail(message) },
  }),
});

const TYPE = field.node(TYPES);
const TYPE_PARAMS = defines(list(field.node<Type>(TYPES, "a type variable", ({ kind }) => kind === "typeVar")));
const DEFINITION = closed(field.node(DEFINITIONS));
const EXPR = field.node(EXPRS);
const VARIABLE = field.node<Expr>(EXPRS, "a variable", ({ kind }) => kind === "variable");
const PATTERN = field.oneOf(VARIABLE, field.node(PATTERNS));
