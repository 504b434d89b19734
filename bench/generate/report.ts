// A form's row in each of the benchmark's tables.

import { median, pairedRatio } from "../race.ts";
import { type Row, times } from "../table.ts";
import { agreeingTokens, distance, type References } from "./answers.ts";
import { FLOAT16, type Form } from "./forms.ts";
import type { Outcome } from "./heat.ts";

export interface Duel {
  readonly form: Form;
  readonly weft: Outcome;
  readonly peer: Outcome;
  /** The peer on the int8 file in the same rounds, if the form is of 4 bits. */
  readonly peerInt8?: Outcome;
  /** wllama in the same rounds, if the form is of 4 bits and the host is Chromium. */
  readonly wllama?: Outcome;
}

export function speedCells({ weft, peer, peerInt8, wllama }: Duel, measure: "tokenMs" | "promptMs"): Row {
  const timing = (outcome: Outcome) => ({ ms: median(outcome[measure]), rounds: outcome[measure] });
  const ratio = (other: Outcome): string => times(pairedRatio(timing(other), timing(weft)));
  const isCutShort = measure === "tokenMs" && peer.tokens.length < weft.tokens.length;
  return {
    "Weft": timing(weft).ms.toFixed(1),
    "onnxruntime-web": timing(peer).ms.toFixed(1) + (isCutShort ? ` (${peer.tokens.length} tokens)` : ""),
    "Ratio": ratio(peer),
    ...peerInt8 && { "Ratio to its int8": ratio(peerInt8) },
    ...wllama && { "wllama, Q4_0": timing(wllama).ms.toFixed(1), "Ratio to wllama": ratio(wllama) },
  };
}

export function answerCells({ form, weft, peer }: Duel, { exact, float16 }: References): Row {
  return {
    "Leading tokens that agree": `${agreeingTokens(weft, peer)} of ${peer.tokens.length}`,
    "Weft to peer": distance(weft.logits, peer.logits).toPrecision(2),
    "Weft to float32": distance(weft.logits, exact).toPrecision(2),
    "Peer to float32": distance(peer.logits, exact).toPrecision(2),
    ...form === FLOAT16 && { "PyTorch to float32": distance(float16!, exact).toPrecision(2) },
  };
}
