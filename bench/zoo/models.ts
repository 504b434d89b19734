// The zoo: where each model comes from, and what it is run on. Importing this fetches nothing.

import { modelPath } from "./cache.ts";
import {
  type CacheLayout,
  decoderStep,
  decoderTokens,
  kokoroSpeech,
  noise,
  picture,
  piperSpeech,
  sentences,
  type Tensors,
  whisperStep,
} from "./inputs.ts";

export type Source =
  | { readonly kind: "hub"; readonly repository: string; readonly file: string }
  | { readonly kind: "optimum"; readonly repository: string }
  | { readonly kind: "torch"; readonly network: string; readonly exporter: "torchscript" | "dynamo" }
  | { readonly kind: "converted"; readonly form: Form }
  | { readonly kind: "genai"; readonly repository: string };

/** What `python/convert.py` makes of a float32 file. */
type Form = "int8" | "q4" | "float16" | "fused" | "exact-stft";

export interface Case {
  readonly label: string;
  inputs(): Tensors;
}

/** The inputs of a long job's call number `call`, given the outputs of the call before. */
export type Stream = (call: number, previous?: Tensors) => Tensors;

export interface ZooModel {
  readonly name: string;
  /** Its ONNX file, once it has been obtained. */
  readonly path: string;
  readonly source: Source;
  /** Four, of different shapes. */
  readonly cases: readonly Case[];
  readonly stream?: Stream;
  /** Whether a software WebGPU adapter can run it in reasonable time. */
  readonly isSmall?: boolean;
  /** Set if its samples differ between any two engines, so that only their length and loudness can be compared. */
  readonly comparesLoudness?: boolean;
  readonly needsVoice?: boolean;
  /** The float32 model that this is another form of. */
  readonly original?: ZooModel;
  /** Set if it rounds its activations, so that engines are compared by their distance from the original's answer. */
  readonly roundsActivations?: boolean;
  /** What the peer runs to give the right answer, if it is inexact on the model itself. */
  readonly reference?: ZooModel;
  /** If the original takes more inputs than it does. */
  inputsOfOriginal?(inputs: Tensors): Tensors;
}

type Usage = Omit<ZooModel, "name" | "path" | "source">;

export const STREAM_CALLS = 200;
const PROMPT_TOKENS = 16;

function model(name: string, source: Source, usage: Usage): ZooModel {
  return { name, path: modelPath(name), source, ...usage };
}

function fromHub(name: string, repository: string, file: string, usage: Usage): ZooModel {
  return model(name, { kind: "hub", repository, file }, usage);
}

function fromOptimum(name: string, repository: string, usage: Usage): ZooModel {
  return model(`${name}-optimum`, { kind: "optimum", repository }, usage);
}

function fromTorch(network: string, usage: Usage): ZooModel[] {
  const exporters = ["torchscript", "dynamo"] as const;
  return exporters.map((exporter) => model(`${network}-${exporter}`, { kind: "torch", network, exporter }, usage));
}

/** The file that the hub keeps beside a float32 one, with dynamic int8 layers. */
function withHubInt8(name: string, repository: string, file: string, usage: Usage): [ZooModel, ZooModel] {
  const original = fromHub(name, repository, file, usage);
  const quantized = file.replace(".onnx", "_quantized.onnx");
  return [original, fromHub(`${name}-int8`, repository, quantized, { ...usage, original, roundsActivations: true })];
}

function converted(name: string, original: ZooModel, forms: readonly Form[]): ZooModel[] {
  const { cases, stream, isSmall } = original;
  return forms.map((form) => {
    const roundsActivations = form === "int8" || form === "float16";
    return model(`${name}-${form}`, { kind: "converted", form }, {
      cases,
      stream,
      isSmall,
      original,
      roundsActivations,
    });
  });
}

/**
 * The model feeds forward the phases of bins that are all but zero, so the rounding of the peer's own STFT changes its
 * loudness by some percent.
 */
function withExactStft(original: ZooModel): ZooModel {
  return { ...original, reference: converted(original.name, original, ["exact-stft"])[0] };
}

function casesOf(make: (...sizes: number[]) => Tensors, ...sizes: number[][]): Case[] {
  return sizes.map((each) => ({ label: each.join("×"), inputs: () => make(...each) }));
}

function stepsOf(make: (tokens: number, past: number) => Tensors, ...sizes: [number, number][]): Case[] {
  return sizes.map(([tokens, past]) => ({ label: `${tokens} after ${past}`, inputs: () => make(tokens, past) }));
}

function decoder(layout: CacheLayout): Usage {
  const stream: Stream = (call, previous) => {
    if (!previous) return decoderStep(layout, PROMPT_TOKENS, 0);
    const presents = Object.entries(previous).filter(([name]) => name.startsWith("present."));
    const pasts = presents.map(([name, tensor]) => [name.replace("present.", "past_key_values."), tensor]);
    return { ...decoderTokens(1, PROMPT_TOKENS + call - 1), ...Object.fromEntries(pasts) };
  };
  const step = (tokens: number, past: number): Tensors => decoderStep(layout, tokens, past);
  return { cases: stepsOf(step, [PROMPT_TOKENS, 0], [1, PROMPT_TOKENS], [1, 61], [1, 200]), stream };
}

/** For a decoder whose attention counts the positions itself. */
function withoutPositions({ cases, stream }: Usage): Usage {
  const stripped = ({ position_ids: _, ...others }: Tensors): Tensors => others;
  return {
    cases: cases.map(({ label, inputs }) => ({ label, inputs: () => stripped(inputs()) })),
    stream: (call, previous) => stripped(stream!(call, previous)),
    inputsOfOriginal(inputs) {
      const [, tokens] = inputs.input_ids.shape;
      const [, total] = inputs.attention_mask.shape;
      return { ...decoderTokens(tokens, total - tokens), ...inputs };
    },
  };
}

/** Each length from 4 to 203 once, in no order: 77 and 200 have no common factor. */
const lengthAt = (call: number): number => 4 + (20 + call * 77) % STREAM_CALLS;

const features = (batch: number, frames: number): Tensors => ({ features: noise([batch, frames, 80]) });
const spectrogram = (batch: number, frames: number): Tensors => ({ input_features: noise([batch, 80, frames]) });

const DISTILGPT2 = decoder({ layers: 6, heads: 12, headSize: 64 });
export const SMOLLM2_REPOSITORY = "HuggingFaceTB/SmolLM2-135M-Instruct";
const SMOLLM2_USAGE = decoder({ layers: 30, heads: 3, headSize: 64 });
const SMOLLM2 = fromOptimum("smollm2", SMOLLM2_REPOSITORY, SMOLLM2_USAGE);
const [MINILM, MINILM_INT8] = withHubInt8("minilm", "Xenova/all-MiniLM-L6-v2", "onnx/model.onnx", {
  cases: casesOf(sentences, [1, 12], [1, 47], [4, 23], [1, 128]),
  stream: (call) => sentences(1, lengthAt(call)),
  isSmall: true,
});

export const MODELS: readonly ZooModel[] = [
  MINILM,
  MINILM_INT8,
  ...converted("minilm", MINILM, ["q4", "float16", "fused"]),
  // Its table of positions fixes the length after a stride of 2, which leaves 2,999 frames or 3,000.
  ...withHubInt8("whisper-encoder", "Xenova/whisper-tiny", "onnx/encoder_model.onnx", {
    cases: casesOf(spectrogram, [1, 3000], [2, 3000], [1, 2999], [2, 2999]),
  }),
  ...withHubInt8("whisper-decoder", "Xenova/whisper-tiny", "onnx/decoder_model_merged.onnx", {
    cases: stepsOf(whisperStep, [4, 0], [1, 4], [1, 37], [1, 0]),
  }),
  fromHub("piper", "rhasspy/piper-voices", "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx", {
    cases: casesOf(piperSpeech, [15], [8], [30], [53]),
  }),
  ...withHubInt8("kokoro", "onnx-community/Kokoro-82M-v1.0-ONNX", "onnx/model.onnx", {
    cases: casesOf(kokoroSpeech, [15], [8], [22], [36]),
    comparesLoudness: true,
    needsVoice: true,
  }).map(withExactStft),
  SMOLLM2,
  ...converted("smollm2", SMOLLM2, ["int8", "q4", "float16"]),
  model("smollm2-genai", { kind: "genai", repository: SMOLLM2_REPOSITORY }, {
    ...withoutPositions(SMOLLM2_USAGE),
    original: SMOLLM2,
    roundsActivations: true,
  }),
  fromOptimum("distilgpt2", "distilbert/distilgpt2", DISTILGPT2),
  ...fromTorch("distilgpt2", DISTILGPT2),
  ...fromTorch("vit", { cases: casesOf(picture, [1, 224, 224], [2, 96, 128], [1, 160, 240], [3, 64, 64]) }),
  ...fromTorch("detr", { cases: casesOf(picture, [1, 256, 320], [2, 128, 160], [1, 201, 267], [1, 320, 224]) }),
  ...fromTorch("resnet18", {
    cases: casesOf(picture, [1, 224, 224], [4, 128, 128], [1, 161, 235], [2, 96, 64]),
    isSmall: true,
  }),
  ...fromTorch("unet", {
    cases: casesOf(picture, [1, 128, 128], [2, 64, 96], [1, 101, 157], [1, 192, 256]),
    isSmall: true,
  }),
  ...fromTorch("detector", {
    cases: casesOf(picture, [1, 320, 320], [1, 240, 416], [1, 123, 211], [1, 480, 640]),
    isSmall: true,
  }),
  ...fromTorch("lstm", {
    cases: casesOf(features, [1, 100], [4, 37], [1, 1], [1, 250]),
    stream: (call) => features(1, lengthAt(call)),
    isSmall: true,
  }),
];
