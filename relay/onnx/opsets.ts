// Which versions of ONNX's operators Weft reads.

/** The converters follow each version of their operators up to this opset. */
export const NEWEST_OPSET = 27;

/**
 * For each later opset, the operators whose meaning or attributes it changed. One that only takes more types is not
 * listed, since a type that Weft lacks is refused anyway.
 */
const CHANGED_IN: Readonly<Record<number, readonly string[]>> = {
  28: ["BitShift", "Mod", "SpaceToDepth"],
  29: ["CausalConvWithState", "Gemm", "HammingWindow", "MeanVarianceNormalization", "ScatterElements", "ScatterND"],
};

const NEWEST_KNOWN_OPSET = Math.max(...Object.keys(CHANGED_IN).map(Number));

/** Throws unless the operator means in this opset what its converter takes it to. */
export function checkVersion(operator: string, opset: number): void {
  const refuse = (reason: string): never => {
    throw new RangeError(
      `The model uses opset ${opset}, ${reason}. Export it for opset ${NEWEST_OPSET}, or upgrade Weft`,
    );
  };
  if (opset > NEWEST_KNOWN_OPSET) refuse(`and Weft knows of none past ${NEWEST_KNOWN_OPSET}`);
  for (let later = NEWEST_OPSET + 1; later <= opset; later++) {
    if (CHANGED_IN[later].includes(operator)) refuse(`and Weft lacks the ${operator} of opset ${later}`);
  }
}
