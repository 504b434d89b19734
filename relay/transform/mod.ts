// The door of relay/transform/: what other folders use of it.

export { isPlainCall } from "./canonicalize.ts";
export { foldConstants } from "./fold_constants.ts";
export { inlined } from "./inline.ts";
export { asLayer, asProduct, type Layer } from "./layers.ts";
export { fitRange, type Scheme } from "./narrow/affine_type.ts";
export { follows } from "./narrow/epilogue.ts";
export { integerLayer } from "./narrow/integer_layer.ts";
export { packedLayer, spreadOverBlocks, unpackFields } from "./narrow/packed_layer.ts";
export { decomposeAll } from "./support.ts";
