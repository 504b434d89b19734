/**
 * Weft, a tensor compiler in TypeScript.
 *
 * @module
 */

import { reachRemotesBy } from "./schedule/tune/mod.ts";
import { importUrl } from "./support/import_url.ts";

export * as relay from "./relay/api.ts";
export * as te from "./te/api.ts";
export * as tir from "./tir/api.ts";
export * from "./display/api.ts";
export * from "./schedule/api.ts";
export * from "./targets/api.ts";

/** Only those who tune remotely fetch that code, or find it in their bundles. */
const REMOTE_TUNING = "./rpc/tuning.ts";

reachRemotesBy(async (...args) => {
  const { remotePlace } = await importUrl<{ remotePlace: Parameters<typeof reachRemotesBy>[0] }>(
    new URL(REMOTE_TUNING, import.meta.url),
  );
  return await remotePlace(...args);
});
