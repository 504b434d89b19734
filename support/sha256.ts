// SHA-256, as in FIPS 180-4. The web's own is asynchronous, and passes are not.

const PRIMES = Array.from({ length: 310 }, (_, i) => i + 2)
  .filter((n, _, all) => all.every((divisor) => divisor >= n || n % divisor !== 0));

/** The first 32 bits after the point of a root, found in integers so that no engine's rounding matters. */
function rootFraction(n: number, degree: bigint): number {
  const scaled = BigInt(n) << (32n * degree);
  let root = 0n;
  for (let bit = 1n << 36n; bit > 0n; bit >>= 1n) if ((root | bit) ** degree <= scaled) root |= bit;
  return Number(BigInt.asIntN(32, root));
}

const INITIAL_STATE = Int32Array.from(PRIMES.slice(0, 8), (prime) => rootFraction(prime, 2n));
const ROUND_CONSTANTS = Int32Array.from(PRIMES, (prime) => rootFraction(prime, 3n));
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

const state = new Int32Array(8);
const words = new Int32Array(64);
const tail = new Uint8Array(128);
const tailView = new DataView(tail.buffer);

/** The digest, as 64 hex digits. */
export function sha256(bytes: Uint8Array): string {
  state.set(INITIAL_STATE);
  const rest = bytes.length % 64;
  for (let start = 0; start < bytes.length - rest; start += 64) compress(bytes, start);

  const end = rest < 56 ? 64 : 128;
  tail.fill(0).set(bytes.subarray(bytes.length - rest));
  tail[rest] = 0x80;
  tailView.setBigUint64(end - 8, BigInt(bytes.length * 8));
  for (let start = 0; start < end; start += 64) compress(tail, start);

  let digest = "";
  for (const word of state) {
    digest += HEX[word >>> 24] + HEX[word >>> 16 & 255] + HEX[word >>> 8 & 255] + HEX[word & 255];
  }
  return digest;
}

function rotate(x: number, bits: number): number {
  return x >>> bits | x << 32 - bits;
}

function compress(bytes: Uint8Array, start: number): void {
  for (let i = 0, at = start; i < 16; i++, at += 4) {
    words[i] = bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];
  }
  for (let i = 16; i < 64; i++) {
    const x = words[i - 15], y = words[i - 2];
    const mixed = (rotate(x, 7) ^ rotate(x, 18) ^ x >>> 3) + (rotate(y, 17) ^ rotate(y, 19) ^ y >>> 10) | 0;
    words[i] = words[i - 16] + words[i - 7] + mixed | 0;
  }
  let a = state[0], b = state[1], c = state[2], d = state[3], e = state[4], f = state[5], g = state[6], h = state[7];
  for (let i = 0; i < 64; i++) {
    const t1 = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (e & f ^ ~e & g) + ROUND_CONSTANTS[i] + words[i] |
      0;
    const t2 = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + (a & b ^ a & c ^ b & c) | 0;
    h = g, g = f, f = e, e = d + t1 | 0, d = c, c = b, b = a, a = t1 + t2 | 0;
  }
  state[0] += a,
    state[1] += b,
    state[2] += c,
    state[3] += d,
    state[4] += e,
    state[5] += f,
    state[6] += g,
    state[7] += h;
}
