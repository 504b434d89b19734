// Draws a chain of shape idioms, and the sizes to run it at.

import { randomTensor, seededRandom } from "../../../support/tensors.ts";
import { askPeer } from "../forms.ts";
import { GraphWriter } from "./graph_writer.ts";
import { IDIOMS } from "./idioms.ts";
import { extent, SIZE_FUNCTIONS, slicedExtent } from "./sizes.ts";

const MAX_ATTEMPTS = 50;

function choices(g, random) {
  const draw = {
    pick: (options) => options[Math.floor(random() * options.length)],
    extent: (value, axis) => draw.pick([extent, slicedExtent])(g, value, axis),
    sizeFrom: (value, axis) => draw.pick(SIZE_FUNCTIONS)(g, draw.extent(value, axis)),
    /** It is small whatever the chain has done, so that tensors cannot grow by its square. */
    inputSize: () => draw.sizeFrom(draw.pick(Object.keys(g.inputs)), draw.pick([0, 1])),
  };
  return draw;
}

/** The inputs, and the first value of the chain. */
function opening(g, draw) {
  const x = g.input("x", ["n", "m", 4]);
  return draw.pick([
    () => x,
    () => g.op("Concat", [g.input("past", ["n", "p", 4]), x], { axis: 1 }),
    () => g.op("Add", [x, g.input("bias", ["k", "m", 4])]),
  ])();
}

/** The first is an ordinary size. `k` always broadcasts with `n`. */
function drawSizes(draw) {
  const ordinary = () => draw.pick([2, 3, 4, 5, 6, 7, 9]);
  const sizes = (n, m, p) => ({ n, m, p, k: n === 1 ? draw.pick([0, 1, 3]) : draw.pick([1, n]) });
  return [
    sizes(ordinary(), 3 + ordinary(), ordinary()),
    sizes(1, 1, draw.pick([0, 1])),
    sizes(0, ordinary(), ordinary()),
    sizes(ordinary(), 0, draw.pick([0, 5])),
    sizes(1, ordinary(), 0),
    sizes(ordinary(), 1, ordinary()),
    sizes(ordinary(), 10 + ordinary(), 1),
  ];
}

function drawModel(random, required) {
  const g = new GraphWriter();
  const draw = choices(g, random);
  const idioms = Array.from({ length: draw.pick([1, 2, 3]) }, () => draw.pick(IDIOMS));
  idioms.splice(draw.pick([0, 1]), 0, required);

  let value = opening(g, draw);
  const outputs = [];
  for (const [i, idiom] of idioms.entries()) {
    g.note(`# ${idiom.name}`);
    value = idiom(g, value, draw);
    if (i === idioms.length - 1 || random() < 0.3) outputs.push(value);
  }
  const inputSets = drawSizes(draw).map((sizes) =>
    Object.fromEntries(
      Object.entries(g.inputs).map(([name, { shape }], i) => {
        return [name, randomTensor(shape.map((each) => sizes[each] ?? each), "float32", i + 1)];
      }),
    )
  );
  return { ...g.finish(outputs), inputSets };
}

/**
 * A model with the peer's answers. Consecutive seeds go through every idiom. A chain that the peer refuses or empties at
 * the ordinary size would test little, and is drawn again.
 */
export async function randomModel(seed) {
  const random = seededRandom(seed + 1);
  const required = IDIOMS[seed % IDIOMS.length];
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { bytes, listing, inputSets } = drawModel(random, required);
    // The peer refuses to load a chain whose fixed extents do not fit.
    const cases = await askPeer(bytes, inputSets).catch(() => []);
    const expected = cases[0]?.expected;
    if (expected && Object.values(expected).every(({ data }) => data.length > 0)) return { bytes, listing, cases };
  }
  throw new Error(`onnxruntime-web ran none of ${MAX_ATTEMPTS} chains with the idiom ${required.name}`);
}
