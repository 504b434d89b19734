// Reads and writes the examples' sound.

import wavefile from "npm:wavefile@11.0.0";

interface Chunks {
  fmt: { audioFormat: number; numChannels: number; sampleRate: number; subformat: number[] };
  data: { chunkSize: number; samples: Uint8Array };
}

const PCM = 1;
const FLOAT = 3;
/** The real format is then the first word of the subformat. */
const EXTENSIBLE = 0xfffe;
/** A program that writes to a pipe cannot go back to fill in the length, and leaves one of at least this. */
const UNKNOWN_LENGTH = 0x7fff0000;

function open(path: string): wavefile.WaveFile & Chunks {
  const bytes = Deno.readFileSync(path);
  try {
    return new wavefile.WaveFile(bytes) as wavefile.WaveFile & Chunks;
  } catch (cause) {
    throw new Error(`${path} is not a whole WAV file (${(cause as Error).message}). Convert it to WAV`, { cause });
  }
}

/** A file's samples from -1 to 1, mixed to one channel, at this rate. */
export function readWav(path: string, rate: number): Float32Array {
  const wav = open(path);
  const { audioFormat, subformat, numChannels, sampleRate } = wav.fmt;
  const { chunkSize, samples } = wav.data;
  const format = audioFormat === EXTENSIBLE ? subformat[0] : audioFormat;
  if (format !== PCM && format !== FLOAT) throw new Error(`${path} is compressed. Save it as PCM`);
  if (samples.length < chunkSize && chunkSize < UNKNOWN_LENGTH) {
    throw new Error(`${path} is cut short, at ${samples.length} of ${chunkSize} bytes of sound. Copy or save it again`);
  }
  if (samples.length === 0 || numChannels === 0 || sampleRate === 0) throw new Error(`${path} holds no sound`);
  // wavefile takes extensible floats for integers, so it is given the samples again under their real format.
  if (format === FLOAT && wav.bitDepth === "32") {
    wav.fromScratch(numChannels, sampleRate, "32f", new Float32Array(Uint8Array.from(samples).buffer));
  }
  wav.toBitDepth("32f");
  if (sampleRate !== rate) wav.toSampleRate(rate);
  const interleaved = wav.getSamples(true);
  const mono = new Float32Array(interleaved.length / numChannels);
  interleaved.forEach((sample, i) => mono[Math.floor(i / numChannels)] += sample / numChannels);
  return mono;
}

/** Writes one channel in 16 bits. */
export function writeWav(path: string, samples: Float32Array, rate: number): void {
  const wav = new wavefile.WaveFile();
  wav.fromScratch(1, rate, "32f", samples);
  wav.toBitDepth("16");
  Deno.writeFileSync(path, wav.toBuffer());
}
