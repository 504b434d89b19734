// The benchmark's flags.

import { parseArgs } from "node:util";
import { type Form, FORMS } from "./forms.ts";
import { type Host, HOSTS } from "./hosts.ts";

export interface Options {
  readonly forms: readonly Form[];
  readonly hosts: readonly Host[];
  readonly threads: readonly number[];
  readonly tokens: number;
  readonly promptTokens: number;
  /** How many tokens the peer generates in 4 bits. */
  readonly slowTokens: number;
  readonly racesWllama: boolean;
}

const FORM_NAMES = FORMS.map(({ name }) => name);

export const USAGE = `Usage: deno task bench generate [--form ${FORM_NAMES}] [--host ${HOSTS}] [--threads 1,2]
                                [--tokens 128] [--prompt 256] [--slow-tokens 8] [--no-wllama]
Those are the defaults. q4 is the plain 4-bit file, and genai the fused one.
--slow-tokens is how many tokens onnxruntime-web generates in 4 bits, where it is very slow.
--no-wllama leaves out wllama, which otherwise races the 4-bit forms in Chromium.`;

function choose<T extends string>(flag: string, list: string, known: readonly T[]): T[] {
  const names = list.split(",");
  const unknown = names.find((name) => !known.includes(name as T));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${known.join(", ")}, and not "${unknown}"`);
  return known.filter((name) => names.includes(name));
}

function count(flag: string, text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${flag} takes a whole number from 1, and not "${text}"`);
  return Number(text);
}

export function readOptions(args: string[]): Options {
  const { values } = parseArgs({
    args,
    options: {
      "form": { type: "string", default: FORM_NAMES.join() },
      "host": { type: "string", default: HOSTS.join() },
      "threads": { type: "string", default: "1,2" },
      "tokens": { type: "string", default: "128" },
      "prompt": { type: "string", default: "256" },
      "slow-tokens": { type: "string", default: "8" },
      "no-wllama": { type: "boolean", default: false },
    },
  });
  const names = choose("form", values.form, FORM_NAMES);
  const forms = FORMS.filter(({ name }) => names.includes(name));
  const hosts = choose("host", values.host, HOSTS);
  const tokens = count("tokens", values.tokens);
  return {
    forms,
    hosts,
    threads: values.threads.split(",").map((text) => count("threads", text)),
    tokens,
    promptTokens: count("prompt", values.prompt),
    slowTokens: Math.min(tokens, count("slow-tokens", values["slow-tokens"])),
    racesWllama: !values["no-wllama"] && hosts.includes("chromium") && forms.some(({ isFourBit }) => isFourBit),
  };
}
