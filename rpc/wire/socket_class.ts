/** Node 20 has no WebSocket of its own. */
export async function socketClass(): Promise<typeof WebSocket> {
  // The library's class has the standard's interface, under types of its own.
  return globalThis.WebSocket ?? (await import("npm:ws@8.23.4")).default as unknown as typeof WebSocket;
}
