/** A test holds this to the one in deno.json, which a command that is run from its URL cannot read. */
export const VERSION = "0.1.0";
