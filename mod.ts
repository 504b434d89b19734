/**
 * Weft, a tensor compiler in TypeScript.
 *
 * @module
 */

import { reachRemotesBy } from "./schedule/tune/place.ts";
import { importUrl } from "./support/import_url.ts";

export * as relay from "./relay/mod.ts";
export * as te from "./te/mod.ts";
export * as tir from "./tir/mod.ts";
export * from "./display/mod.ts";
export * from "./schedule/mod.ts";
export * from "./targets/mod.ts";

/** Only those who tune remotely fetch that code, or find it in their bundles. */
const REMOTE_TUNING = "./rpc/tuning.ts";

reachRemotesBy(async (...args) => {
  const { remotePlace } = await importUrl<{ remotePlace: Parameters<typeof reachRemotesBy>[0] }>(
    new URL(REMOTE_TUNING, import.meta.url),
  );
  return await remotePlace(...args);
});
