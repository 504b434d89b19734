// Real text, so that the logits are those of a model in use.

import { dirname, join } from "node:path";
import { Tokenizer } from "npm:@huggingface/tokenizers@0.2.0";
import { FLOAT32 } from "./forms.ts";

export interface Prompts {
  /** What generation starts from. */
  readonly opening: readonly number[];
  /** The token that follows it in the text. */
  readonly next: number;
  /** It and those after it. */
  readonly sequel: readonly number[];
  /** The prompt that is timed. */
  readonly long: readonly number[];
}

const OPENING_TOKENS = 16;
const SEQUEL_TOKENS = 16;

const TEXT =
  `A loom holds one set of threads, the warp, under tension, so that a weaver can pass a second set, the weft,
over and under them. The earliest looms hung from a beam, with stones tied to the ends of the warp to keep it tight. Later
ones lay flat, and had pedals that lifted every other thread at once, which left both hands free for the shuttle. Patterns
were still slow to make, because a helper had to sit on top of the frame and pull up the right threads for each row. Then
the pattern was punched into a chain of cards, and the machine could read it for itself. A new design now needed only a
new chain, and the same cloth could be woven again years afterwards by someone who had never seen it. The people who built
the first calculating engines noticed this, and used cards of the same kind to hold their numbers and their instructions.
That is why the history of computing is so often said to begin in a silk workshop. Today a mill may have hundreds of looms
in one hall, and most of them have no shuttle at all: a jet of air or water carries the weft across, many times in each
second, and a camera watches the cloth for broken threads. The cloth that comes off them is still made in the old way, one
row at a time, and a weaver from three thousand years ago would know at a glance how it holds together.`.replaceAll(
    "\n",
    " ",
  );

export function readTokenizer(): Tokenizer {
  const read = (file: string): object => JSON.parse(Deno.readTextFileSync(join(dirname(FLOAT32.model.path), file)));
  return new Tokenizer(read("tokenizer.json"), read("tokenizer_config.json"));
}

/** A prompt that is longer than the text repeats it. */
export function readPrompts(longTokens: number): Prompts {
  const { ids } = readTokenizer().encode(TEXT);
  return {
    opening: ids.slice(0, OPENING_TOKENS),
    next: ids[OPENING_TOKENS],
    sequel: ids.slice(OPENING_TOKENS, OPENING_TOKENS + SEQUEL_TOKENS),
    long: Array.from({ length: longTokens }, (_, i) => ids[i % ids.length]),
  };
}
