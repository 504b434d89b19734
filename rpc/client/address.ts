// The URLs that name a server's device, or a fleet's.

import { suggest } from "../../support/suggest.ts";

const PARAMETERS: Readonly<Record<string, readonly string[]>> = {
  "ws:": ["token", "device"],
  "nats+ws:": ["token", "key", "priority", "devices"],
};

/** Errors never repeat the text, which has a token in it. */
export function readAddress(given: string | URL): URL {
  const url = URL.canParse(String(given).trim()) ? new URL(String(given).trim()) : undefined;
  const known = PARAMETERS[url?.protocol.replace("wss:", "ws:") ?? ""];
  if (!url || !known) {
    throw new TypeError(
      "A remote address starts with ws://, wss://, nats+ws:// or nats+wss://. Use the one that the server printed",
    );
  }
  const stray = [...url.searchParams.keys()].find((name) => !known.includes(name));
  if (stray !== undefined) throw new TypeError(`The address has a parameter "${stray}". ${suggest(stray, known)}`);
  return url;
}

export function isFleetAddress({ protocol }: URL): boolean {
  return protocol.startsWith("nats+");
}

export function numberIn({ searchParams }: URL, name: string): number | undefined {
  const text = searchParams.get(name);
  if (text === null || /^-?\d{1,9}$/.test(text)) return text === null ? undefined : Number(text);
  throw new TypeError(`The address's ${name} must be a whole number`);
}
