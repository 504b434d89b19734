// The habits of Weft's code that a machine can check, as a plugin for `deno lint`.

type Node = Deno.lint.Node;
type Context = Deno.lint.RuleContext;

const plugin: Deno.lint.Plugin = {
  name: "weft",
  rules: {
    "no-nested-ternary": {
      create: (context) => ({
        ConditionalExpression(node): void {
          if (![node.test, node.consequent, node.alternate].some(({ type }) => type === "ConditionalExpression")) {
            return;
          }
          context.report({ node, message: "A ternary is nested in another", hint: "Use early returns, or a table" });
        },
      }),
    },
    "no-paired-declarations": {
      create: (context) => ({
        VariableDeclarator: (node) => checkPairing(node, context),
      }),
    },
    "no-assignment-in-expression": {
      create: (context) => ({
        AssignmentExpression(node): void {
          if (isStatement(node)) return;
          context.report({ node, message: "An assignment is used as a value", hint: "Give it a statement of its own" });
        },
      }),
    },
    "max-not-most": {
      create: (context) => ({
        VariableDeclarator({ id }): void {
          if (id.type !== "Identifier" || !/^(MOST|LEAST)_/.test(id.name)) return;
          context.report({ node: id, message: `"${id.name}" is a limit`, hint: "Name it MAX_… or MIN_…" });
        },
      }),
    },
  },
};

export default plugin;

/** `const [a, b] = [x, y]`. */
function checkPairing(node: Deno.lint.VariableDeclarator, context: Context): void {
  const { id, init } = node;
  if (id.type !== "ArrayPattern" || init?.type !== "ArrayExpression") return;
  if (init.elements.some((element) => element?.type === "SpreadElement")) return;
  context.report({ node, message: "Declarations are paired in an array", hint: "Declare each on a line of its own" });
}

/** Whether nothing uses its value. The whole body of an arrow function counts, as a callback's result is dropped. */
function isStatement(node: Node): boolean {
  const { parent } = node as Node & { parent: Node };
  if (parent.type === "SequenceExpression") return isStatement(parent);
  if (parent.type === "ForStatement") return parent.test !== node;
  return parent.type === "ExpressionStatement" || parent.type === "ArrowFunctionExpression";
}
