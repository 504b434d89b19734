import { perceptron } from "./mlp.ts";
import { COST_MODEL_FORMAT, type CostModel, randomModel } from "./model.ts";
import { boostedTrees } from "./trees.ts";

function isTree(tree: unknown, depth = 0): boolean {
  return Number.isFinite(tree) ||
    Array.isArray(tree) && tree.length === 4 && depth < 32 &&
      tree.every((part, i) => i < 2 ? Number.isFinite(part) : isTree(part, depth + 1));
}

/** The model that `save` wrote. */
export function loadCostModel(text: string): Required<CostModel> {
  try {
    const { format, version, kind, trees, weights, seed } = JSON.parse(text.replace(/^\uFEFF/, ""));
    if (format !== COST_MODEL_FORMAT.format) throw new Error("a model's save did not write it");
    if (version !== COST_MODEL_FORMAT.version) {
      throw new Error(`it is in version ${version} of the format. Upgrade Weft`);
    }
    if (kind === "trees" && trees.every((tree: unknown) => isTree(tree))) return boostedTrees(trees);
    if (kind === "perceptron" && weights.every(Number.isFinite)) return perceptron(weights);
    if (kind === "random") return randomModel(seed);
    throw new Error("it is damaged");
  } catch (cause) {
    throw new SyntaxError(`Cannot load the cost model: ${(cause as Error).message}`, { cause });
  }
}
