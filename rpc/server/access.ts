// Who may connect.

import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";

const MIN_TOKEN_LENGTH = 16;

/** 192 random bits. It starts with a letter, or a NATS server's configuration would read it as a number. */
export function randomToken(): string {
  return `w${randomBytes(24).toString("hex")}`;
}

export function checkedToken(token: string): string {
  if (typeof token === "string" && token.length >= MIN_TOKEN_LENGTH) return token;
  throw new RangeError(`A token needs ${MIN_TOKEN_LENGTH} characters or more. Leave it out, and one is made for you`);
}

/** Digests have one length, so the time says nothing of the token's length or of where they differ. */
export function isToken(given: string | null, token: string): boolean {
  const [a, b] = [given ?? "", token].map((text) => createHash("sha256").update(text).digest());
  return timingSafeEqual(a, b);
}

/** Only browsers send an Origin, and a page cannot forge it. */
export function isAllowedOrigin(
  { origin, host }: IncomingHttpHeaders,
  isSecure: boolean,
  allowed: readonly string[],
): boolean {
  return origin === undefined || origin === `${isSecure ? "https" : "http"}://${host}` || allowed.includes(origin);
}
