// Stands in for @std/assert where JSR cannot be reached: the assertions that the tests use, with std's signatures.

import { AssertionError, deepStrictEqual, match, strictEqual } from "node:assert";
import { inspect, isDeepStrictEqual } from "node:util";

// deno-lint-ignore no-explicit-any -- a class is accepted whatever its constructor takes
type Class<T> = abstract new (...args: any[]) => T;

function fail(problem: string, msg?: string): never {
  throw new AssertionError({ message: msg ? `${problem}: ${msg}` : problem });
}

/** Node compares typed arrays by their bytes, but to std one NaN is as good as another, so walk down to the numbers. */
function equal(a: unknown, b: unknown): boolean {
  if (isDeepStrictEqual(a, b)) return true;
  if (!isContainer(a) || !isContainer(b) || a.constructor !== b.constructor || a.length !== b.length) return false;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => key in b && equal(a[key], b[key]));
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return Array.isArray(value) || value?.constructor === Object || (ArrayBuffer.isView(value) && "length" in value);
}

export function assert(condition: unknown, msg?: string): asserts condition {
  if (!condition) fail("Expected a truthy value", msg);
}

export function assertEquals<T>(actual: T, expected: T, msg?: string): void {
  if (equal(actual, expected)) return;
  if (msg) fail(`Expected ${inspect(expected)}, not ${inspect(actual)}`, msg);
  deepStrictEqual(actual, expected); // for its diff
}

export function assertNotEquals<T>(actual: T, expected: T, msg?: string): void {
  if (equal(actual, expected)) fail(`Expected anything but ${inspect(actual)}`, msg);
}

export function assertStrictEquals<T>(actual: unknown, expected: T, msg?: string): asserts actual is T {
  strictEqual(actual, expected, msg);
}

export function assertAlmostEquals(actual: number, expected: number, tolerance?: number, msg?: string): void {
  tolerance ??= Number.isFinite(expected) ? Math.abs(expected * 1e-7) : 1e-7;
  if (Object.is(actual, expected) || Math.abs(actual - expected) <= tolerance) return;
  fail(`Expected ${actual} to be within ${tolerance} of ${expected}`, msg);
}

export function assertStringIncludes(actual: string, expected: string, msg?: string): void {
  if (!actual.includes(expected)) fail(`Expected "${actual}" to contain "${expected}"`, msg);
}

export function assertMatch(actual: string, expected: RegExp, msg?: string): void {
  match(actual, expected, msg);
}

export function assertInstanceOf<T>(actual: unknown, expected: Class<T>, msg?: string): asserts actual is T {
  if (!(actual instanceof expected)) fail(`Expected a ${expected.name}, not ${inspect(actual)}`, msg);
}

/** What may follow the function in assertThrows and assertRejects. */
type Expectation = [msg?: string] | [errorClass: Class<Error>, includes?: string, msg?: string];

function checkError(error: unknown, [errorClass, includes, msg]: Expectation): unknown {
  if (typeof errorClass !== "function") return error;
  assertInstanceOf(error, errorClass, msg);
  if (includes) assertStringIncludes(error.message, includes, msg);
  return error;
}

function messageOf([first, , msg]: Expectation): string | undefined {
  return typeof first === "string" ? first : msg;
}

export function assertThrows(fn: () => unknown, msg?: string): unknown;
export function assertThrows<E extends Error>(fn: () => unknown, type: Class<E>, includes?: string, msg?: string): E;
export function assertThrows(fn: () => unknown, ...expectation: Expectation): unknown {
  try {
    fn();
  } catch (error) {
    return checkError(error, expectation);
  }
  fail("Expected the function to throw", messageOf(expectation));
}

export function assertRejects(fn: () => PromiseLike<unknown>, msg?: string): Promise<unknown>;
export function assertRejects<E extends Error>(
  fn: () => PromiseLike<unknown>,
  type: Class<E>,
  includes?: string,
  msg?: string,
): Promise<E>;
export async function assertRejects(fn: () => PromiseLike<unknown>, ...expectation: Expectation): Promise<unknown> {
  const promise = fn(); // As in std, a synchronous throw is a failure, not a rejection.
  try {
    await promise;
  } catch (error) {
    return checkError(error, expectation);
  }
  fail("Expected the function to reject", messageOf(expectation));
}
