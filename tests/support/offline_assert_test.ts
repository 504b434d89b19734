import { rejects, throws } from "node:assert";
import * as offline from "./offline_assert.ts";

const boom = () => {
  throw new RangeError("too far");
};

Deno.test("each stand-in assertion fails on what std fails on", async () => {
  throws(() => offline.assert(0));
  throws(() => offline.assertEquals({ a: [1, 2] }, { a: [1, 3] }));
  throws(() => offline.assertEquals({ a: undefined }, { b: undefined }, "keys"), /keys/);
  throws(() => offline.assertEquals(Float32Array.of(1), Float64Array.of(1)));
  throws(() => offline.assertEquals(new Map([[1, 2]]), new Map([[1, 3]])));
  throws(() => offline.assertNotEquals([1], [1]));
  throws(() => offline.assertStrictEquals({}, {}));
  throws(() => offline.assertAlmostEquals(NaN, 1, Infinity));
  throws(() => offline.assertAlmostEquals(1.001, 1));
  throws(() => offline.assertStringIncludes("warp", "weft"));
  throws(() => offline.assertMatch("warp", /weft/));
  throws(() => offline.assertInstanceOf([], Map));
  throws(() => offline.assertThrows(() => {}));
  throws(() => offline.assertThrows(boom, TypeError));
  throws(() => offline.assertThrows(boom, RangeError, "too near"));
  await rejects(offline.assertRejects(() => Promise.resolve()));
  await rejects(offline.assertRejects(boom, RangeError));
});

Deno.test("the stand-in takes any two NaNs as equal, and hands back the error that it caught", () => {
  const otherNaN = new Float32Array(Uint32Array.of(0xffc00001).buffer);
  offline.assertEquals({ data: otherNaN }, { data: Float32Array.of(NaN) });
  offline.assertEquals(offline.assertThrows(boom, RangeError, "far").message, "too far");
});
