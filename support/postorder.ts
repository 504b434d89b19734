/** Each distinct node of a graph, after its children. It keeps its own stack, so a graph may be of any depth. */
export function postorderOf<Node extends object>(root: Node, children: (node: Node) => readonly Node[]): Node[] {
  const order: Node[] = [];
  const seen = new Set([root]);
  const stack = [{ node: root, pending: children(root).values() }];
  while (stack.length > 0) {
    const { node, pending } = stack.at(-1)!;
    const next = pending.next().value;
    if (next === undefined) {
      order.push(node);
      stack.pop();
    } else if (!seen.has(next)) {
      seen.add(next);
      stack.push({ node: next, pending: children(next).values() });
    }
  }
  return order;
}
