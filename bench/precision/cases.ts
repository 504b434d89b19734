// What is measured of quantised models, and the goal for each figure.

import { RECOGNISER } from "../../examples/ocr/assets.ts";
import { relay } from "../../mod.ts";
import type { Case } from "../cases.ts";
import { onnxPath, runScript } from "../models/files.ts";
import type { ModelName } from "../models/inputs.ts";
import { pairedRatio } from "../race.ts";
import { atLeast, times } from "../table.ts";
import type { Figures } from "./in_deno.ts";
import { characterAccuracy } from "./ocr.ts";
import { ONE_ROW_CASES } from "./one_row.ts";
import { HEIGHT, renderLines, WIDTH } from "./text_lines.ts";

function speedCase(name: ModelName, goal: number): Case {
  return {
    table: "int8, on one thread (ms)",
    name: `int8 ${name}`,
    measure({ effort }) {
      const { timings, cosine, sizeRatio } = runScript<Figures>("../precision/in_deno.ts", [
        JSON.stringify([onnxPath(name), effort]),
      ]);
      const { float32, int8, imported, peerSigned, peerUnsigned } = timings;
      const peer = peerSigned.ms < peerUnsigned.ms ? peerSigned : peerUnsigned;
      return Promise.resolve({
        "float32": float32.ms.toFixed(1),
        "int8": int8.ms.toFixed(1),
        "Against float32": atLeast(goal, pairedRatio(float32, int8), times),
        "onnxruntime-web, int8": peer.ms.toFixed(1),
        "Against it": atLeast(1.5, pairedRatio(peer, int8), times),
        "Weft on the peer's file": imported.ms.toFixed(1),
        "Size of the weights": sizeRatio.toFixed(3),
        "Cosine": atLeast(0.99, cosine, (value) => value.toFixed(4)),
      });
    },
  };
}

const accuracyCase: Case = {
  table: "Characters read rightly, of 200 lines (%)",
  name: "int8 recogniser",
  async measure() {
    const float = await relay.loadOnnx(RECOGNISER, { shapes: { x: [1, 3, HEIGHT, WIDTH] } });
    const calibration = (await renderLines(32, 1)).map(({ x }) => ({ x }));
    const lines = await renderLines(200, 2);
    const narrow = await relay.quantize(float, { dtype: "int8", calibration });
    const before = await characterAccuracy(float, lines);
    const after = await characterAccuracy(narrow, lines);
    return {
      float32: before.toFixed(2),
      int8: after.toFixed(2),
      Change: atLeast(-1, after - before, (value) => value.toFixed(2)),
    };
  },
};

export const PRECISION_CASES: readonly Case[] = [
  speedCase("ResNet-50", 2),
  speedCase("MobileNetV2", 1.5),
  accuracyCase,
  ...ONE_ROW_CASES,
];
