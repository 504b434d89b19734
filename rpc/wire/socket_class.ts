async function fromLibrary(): Promise<typeof WebSocket> {
  // The library's class has the standard's interface, under types of its own.
  return (await import("npm:ws@8.23.4")).default as unknown as typeof WebSocket;
}

/** Node 20 has no WebSocket of its own. */
export async function socketClass(): Promise<typeof WebSocket> {
  return globalThis.WebSocket ?? await fromLibrary();
}

/** For small messages in a row. Deno's own socket holds the second back until TCP has acknowledged the first, for 40 ms. */
export function promptSocketClass(): Promise<typeof WebSocket> {
  return "Deno" in globalThis ? fromLibrary() : socketClass();
}
