// What users have registered so far: implementations of generic functions, and dtypes defined anew. Compiled code may
// depend on any of them, so whatever caches it puts this in its keys.

const live = new Set<number>();
let serials = 0;
let key: string | undefined;

/** Notes a registration, and gives the function that withdraws it. */
export function noteRegistration(): () => void {
  const serial = serials++;
  live.add(serial);
  key = undefined;
  return () => {
    live.delete(serial);
    key = undefined;
  };
}

/** The same whenever the same registrations stand, so undoing one brings back what was cached before it. */
export function registrationsKey(): string {
  key ??= [...live].join();
  return key;
}
