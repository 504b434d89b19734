import { relay } from "../../mod.ts";
import { assertTensorsClose } from "../support/tensors.ts";
import { assertExecutorsAgree } from "./executors.ts";
import { oracle } from "./oracle.ts";
import { randomGraph } from "./random_graph.ts";

const TOLERANCE = 2e-4;

/** Holds the graph executor and the VM, which keeps free extents free, to the oracle on one random graph. */
export async function checkRandomGraph(seed: number, target: string): Promise<void> {
  const { root, input } = randomGraph(seed);
  const [graphLevel, vmLevel] = [[4, seed % 5], [seed % 5, 4]][seed % 2];
  try {
    await assertExecutorsAgree(root, [input], [{ target, executor: "graph", optLevel: graphLevel }], TOLERANCE);
    using vm = await relay.loadVm(relay.compileExecutable(root, { target, optLevel: vmLevel }));
    assertTensorsClose(Object.values(await vm.run({ x: input })), oracle(root, input), TOLERANCE, "The VM");
  } catch (cause) {
    throw new Error(`Graph ${seed} fails on ${target}: ${cause.message}\n${relay.print(root)}`, { cause });
  }
}

// `deno task fuzz:graphs [count] [first seed] [target]`
if (import.meta.main) {
  const [count = 1000, first = 0, target = "wasm"] = Deno.args;
  let failures = 0;
  for (let i = 0; i < Number(count); i++) {
    await checkRandomGraph(Number(first) + i, target).catch((error) => (failures++, console.log(error.message)));
  }
  console.log(`${count} graphs, ${failures} failures`);
  Deno.exitCode = Math.sign(failures);
}
