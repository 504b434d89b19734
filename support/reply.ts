// A result or an error, as plain data that can cross to another thread, process or machine.

/** Something took longer than it was given. */
export class TimeoutError extends Error {
  /** "TimeoutError". */
  override name = "TimeoutError";
}

export type Reply = { readonly value?: unknown } | { readonly error: string; readonly name?: string };

export function failure(error: unknown): Reply {
  return { error: String((error as Error)?.message ?? error), name: (error as Error)?.name };
}

export async function replyTo(work: () => unknown): Promise<Reply> {
  try {
    return { value: await work() };
  } catch (error) {
    return failure(error);
  }
}

export function valueOf<T>(reply: Reply): T {
  if (!("error" in reply)) return reply.value as T;
  const Fault = [TypeError, RangeError, SyntaxError, TimeoutError].find((each) => new each().name === reply.name) ??
    Error;
  throw new Fault(String(reply.error));
}
