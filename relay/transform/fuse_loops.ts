// A loop of straight-line fused groups becomes a fused group itself, and so one kernel:
//
//   result = loop(0, h0, Nil)                  fused(p0, p1) {
//   h = result.1                         ⇒       result = loop(0, p0, Nil)
//   rows = stack(result.2, length)               (result.1, stack(result.2, length))
//                                              }(h0, what the loop uses from round it)
//
// The loop stays as it was inside, so the interpreter and the stored IR need to know nothing of this.

import type { Apply, Call, Expr, FusedCall, TupleGetItem, Variable } from "../ir/mod.ts";
import {
  allNodes,
  apply,
  bind,
  childrenOf,
  func,
  isCall,
  isFused,
  isKnown,
  item,
  postorder,
  rewrite,
  Scopes,
  tuple,
  usersIn,
  variable,
  withChildren,
} from "../ir/mod.ts";
import { type Carried, isFusedLoop, resultTypes, type TailLoop, tailLoopOf } from "../kernels/mod.ts";
import { onDevice, randomKey, reshape, stack } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";

/** Each group's code is inlined and its result has memory of its own. Beside more than this, the VM's cost is small. */
const MAX_GROUPS = 64;

/** A loop that can be fused. */
interface Candidate {
  readonly loop: TailLoop;
  /** The nodes that run in its rounds, and its own variables. */
  readonly inside: ReadonlySet<Expr>;
  /** The calls that stack its lists. */
  readonly stacks: readonly Call[];
}

export function fuseLoops(root: Expr): Expr {
  const result = fuseInnermost(root);
  // Fusing an inner loop may leave the outer one straight-line.
  return result === root ? root : fuseLoops(result);
}

function fuseInnermost(root: Expr): Expr {
  const nodes = postorder(root);
  const hasCalls = nodes.some((node) => node.kind === "apply" && !isFused(node));
  // A device that a node is placed on may not run such a kernel.
  if (!hasCalls || nodes.some((node) => isCall(node, onDevice))) return root;
  const scopes = new Scopes(root);
  const users = usersIn(nodes);
  const results = new Map<Expr, Expr>();
  const fusedStacks = new Set<Expr>();
  for (const node of nodes) {
    const children = childrenOf(node).map((child) => results.get(child)!);
    const candidate = candidateAt(node, scopes, users);
    candidate?.stacks.forEach((each) => fusedStacks.add(each));
    if (candidate) results.set(node, fused(node as Apply, candidate, results));
    else results.set(node, fusedStacks.has(node) ? children[0] : withChildren(node, children));
  }
  return results.get(root)!;
}

function candidateAt(node: Expr, scopes: Scopes, users: ReadonlyMap<Expr, readonly Expr[]>): Candidate | undefined {
  const loop = tailLoopOf(node, scopes);
  if (!loop || users.get((node as Apply).callee)!.length > 1) return undefined;
  const [body] = scopes.bodiesOf(loop.func);
  const nodes = [body, ...scopes.bodiesOf(loop.func.body)].flatMap((scope) => scope.nodes);
  const lists = loop.carried.filter(({ kind }) => kind === "list").map(({ param }): Expr => param);
  const isFrame = (each: Expr): boolean =>
    [loop.func.body, loop.again, loop.exit].includes(each) ||
    (each.kind === "construct" && lists.includes(each.fields[1]));
  const steps = nodes.filter((each) => !isFrame(each) && !isInvariantLeaf(each));
  if (!steps.every(isStraightLine) || allNodes(loop.func).filter(isFused).length > MAX_GROUPS) return undefined;

  const stacks = stacksOf(node, loop, users);
  if (!stacks) return undefined;
  const lets = [(node as Apply).callee, ...steps].filter((each) => each.kind === "let");
  const inside = new Set([
    ...steps,
    ...nodes.filter(isFrame),
    ...lets.flatMap((each) => [each, each.variable]),
    loop.func,
    ...loop.func.params,
  ]);
  const isTensorFrom = (child: Expr): boolean => inside.has(child) || isKnown(child.type);
  return nodes.flatMap(childrenOf).every(isTensorFrom) ? { loop, inside, stacks } : undefined;
}

/** It is the same in each round and cannot fail, so it can be made before the loop. */
function isInvariantLeaf(node: Expr): boolean {
  return childrenOf(node).length === 0 && isKnown(node.type) && !isCall(node, randomKey);
}

function isStraightLine(node: Expr): boolean {
  if (isFused(node) || isCall(node, reshape)) {
    return [...resultTypes(node.type), ...node.args.map(({ type }) => type)].every(isKnown);
  }
  return ["tuple", "item", "let"].includes(node.kind);
}

/** Undefined unless lists are only ever stacked, to one length that is known beforehand. */
function stacksOf(node: Expr, loop: TailLoop, users: ReadonlyMap<Expr, readonly Expr[]>): Call[] | undefined {
  if (loop.results.every(({ kind }) => kind === "state")) return [];
  const items = users.get(node)!;
  if (loop.exit.kind !== "tuple" || !items.every((user) => user.kind === "item")) return undefined;
  const stacks = items.filter(({ index }) => loop.results[index].kind === "list").flatMap((list) => users.get(list)!);
  const isCounted = (user: Expr): user is Call =>
    isCall(user, stack) && user.attrs.length !== null && isKnown(user.type);
  if (!stacks.every(isCounted)) return undefined;
  return stacks.every(({ attrs }) => dim.equal(attrs.length as Dim, stacks[0].attrs.length as Dim))
    ? stacks
    : undefined;
}

/** The loop's result, with a stacked tensor in place of each list. `results` has what its operands have become. */
function fused(node: Apply, { loop, inside, stacks }: Candidate, results: ReadonlyMap<Expr, Expr>): Expr {
  const params = new Map<Expr, Variable>();
  const closed = new Map<Expr, Expr>();
  const isOwn = (each: Expr): boolean => each === node || inside.has(each);
  for (const each of postorder(node, (each) => isOwn(each) ? childrenOf(each) : [])) {
    if (isOwn(each)) closed.set(each, withChildren(each, childrenOf(each).map((child) => closed.get(child)!)));
    // Weights stay in sight of their groups, which pack them. So do the empty lists.
    else if (each.kind === "constant" || each.kind === "construct") closed.set(each, each);
    else {
      params.set(each, variable(`p${params.size}`, each.type));
      closed.set(each, params.get(each)!);
    }
  }

  const isTuple = loop.exit.kind === "tuple";
  const outputs = new Map<Carried, Expr>();
  loop.results.forEach((result, i) => {
    if (result.kind === "state") outputs.set(result, isTuple ? item(closed.get(node)!, i) : closed.get(node)!);
  });
  for (const each of stacks) {
    const { index } = each.args[0] as TupleGetItem;
    outputs.set(loop.results[index], withChildren(each, [item(closed.get(node)!, index)]));
  }

  const callee = func([...params.values()], tuple([...outputs.values()]), { attrs: { primitive: true, loop: true } });
  const group = apply(callee, [...params.keys()].map((each) => results.get(each)!));
  const order = [...outputs.keys()];
  const fields = loop.results.map((result) => outputs.has(result) ? item(group, order.indexOf(result)) : tuple([]));
  return isTuple ? tuple(fields) : fields[0];
}

/** For a graph that was optimised for a target which fuses loops, and is now built for one that cannot. */
export function unfuseLoops(root: Expr): Expr {
  return rewrite(root, (node) => {
    if (!isFusedLoop(node)) return undefined;
    const { callee, args } = node as FusedCall;
    return unfuseLoops(bind(callee.body, new Map(callee.params.map((param, i) => [param, args[i]]))));
  });
}
