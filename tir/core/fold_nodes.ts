import { type Edge, fullKindName } from "./node_family.ts";

/** A node that is met for the first time: what to fold below it, and how to join the results. */
export interface Expansion<E, R> {
  readonly children: readonly E[];
  join(results: readonly R[]): R;
}

/**
 * Folds a graph of any depth, children first and in order, with a stack of its own. `known` gives the result for a
 * node that was folded before, which is what keeps the cost linear.
 */
export function foldNodes<E extends Edge, R>(
  root: E,
  known: (edge: E) => R | undefined,
  expand: (edge: E) => Expansion<E, R>,
): R {
  const stack = [{ node: root.node, ...expand(root), results: [] as R[] }];
  const open = new Set([root.node]);
  while (true) {
    const { node, children, join, results } = stack[stack.length - 1];
    if (results.length === children.length) {
      const result = join(results);
      open.delete(node);
      stack.pop();
      if (stack.length === 0) return result;
      stack[stack.length - 1].results.push(result);
      continue;
    }
    const child = children[results.length];
    const result = known(child);
    if (result !== undefined) results.push(result);
    else if (open.has(child.node)) throw new TypeError(`A ${fullKindName(child)} holds itself. IR may have no cycles`);
    else {
      open.add(child.node);
      stack.push({ node: child.node, ...expand(child), results: [] });
    }
  }
}
