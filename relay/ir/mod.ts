// The door of relay/ir/: what other folders use of it.

export { isBoundLate, sizesBoundBy } from "./binders.ts";
export * as build from "./build.ts";
export {
  apply,
  constant,
  fail,
  func,
  global,
  ifThenElse,
  isExpr,
  item,
  letExpr,
  letIn,
  recursive,
  tuple,
  variable,
} from "./build.ts";
export { construct, elementsOf, List, list, match, Option, pattern, variablesOf, wildcard } from "./data_types.ts";
export type {
  Apply,
  Attrs,
  Call,
  Constant,
  Expr,
  Func,
  If,
  Let,
  Match,
  Pattern,
  SizeCheck,
  Tuple,
  TupleGetItem,
  TypeDefinition,
  Variable,
} from "./expr.ts";
export { functionsOf, type Module, outputNamesOf, outputsOf, type Program, toModule } from "./module.ts";
export { dataKey, nodeKey, serialOf } from "./node_key.ts";
export {
  allOperators,
  call,
  type Compute,
  defineOperator,
  definitionOf,
  type FusionPattern,
  type Implementation,
  isCall,
  named,
  nameInUse,
  type Operand,
  type Operator,
  type Result,
  toAxis,
} from "./operator.ts";
export { print } from "./printer.ts";
export { keepingBinders, operandsOf, type Scope, Scopes, sizesUsedBy } from "./scopes.ts";
export { type Agree, checkKey, type Insist, isProved } from "./size_checks.ts";
export {
  allNodes,
  bind,
  childrenOf,
  type FusedCall,
  isFused,
  postorder,
  rewrite,
  type Rule,
  usersIn,
  withChildren,
} from "./traverse.ts";
export {
  anyType,
  dataType,
  isKnown,
  isStatic,
  isType,
  type KnownType,
  mapExtents,
  partsOfType,
  showType,
  type TensorType,
  tensorType,
  tupleType,
  type Type,
  type TypeVar,
} from "./type.ts";
export { Instantiation, join, sameType } from "./unify.ts";
