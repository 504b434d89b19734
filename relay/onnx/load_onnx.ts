// Models in files. Nothing here is loaded until it is called, so the library still runs in a browser.

import { checkOptionNames } from "../../support/options.ts";
import type { Module } from "../ir/mod.ts";
import { importModel } from "./from_onnx.ts";
import { EXTENT_OPTIONS, type ExtentOptions } from "./inputs.ts";
import { MAX_FILE_BYTES, readModel } from "./proto.ts";

/** The bytes of a model's file, and a way to read the files beside it. */
export async function openModel(
  path: string | URL,
): Promise<{ bytes: Uint8Array; externalData: (path: string) => Uint8Array }> {
  const [fs, paths, { fileURLToPath }] = await Promise.all([
    import("node:fs"),
    import("node:path"),
    import("node:url"),
  ]);
  const read = (file: string): Uint8Array => {
    const stat = fs.statSync(file, { throwIfNoEntry: false });
    if (!stat?.isFile()) throw new TypeError(`There is no file ${file}`);
    if (stat.size > MAX_FILE_BYTES) throw new RangeError(`${file} has ${stat.size} bytes, and the limit is 2 GiB`);
    return fs.readFileSync(file);
  };
  const file = path instanceof URL ? fileURLToPath(path) : path;
  const files = new Map<string, Uint8Array>();

  function externalData(location: string): Uint8Array {
    if (files.has(location)) return files.get(location)!;
    const folder = fs.realpathSync(paths.dirname(file));
    const named = paths.join(folder, location);
    if (!fs.existsSync(named)) {
      throw new TypeError(`The model keeps weights in "${location}", which is not beside it. Put it in ${folder}`);
    }
    const real = fs.realpathSync(named);
    // Hugging Face's cache makes links of the model and its data alike, to files that share another folder.
    const homes = [folder, paths.dirname(fs.realpathSync(file))];
    if (!homes.some((home) => real.startsWith(paths.join(home, paths.sep)))) {
      throw new RangeError(
        `The model's external data at "${location}" is a link to outside its folder, so it is not read. Copy it there`,
      );
    }
    return files.set(location, read(real)).get(location)!;
  }
  return { bytes: read(file), externalData };
}

/** As `fromOnnx`, from a file in Deno or Node. It reads external data too, from the model's folder and nowhere else. */
export async function loadOnnx(path: string | URL, options: ExtentOptions = {}): Promise<Module> {
  checkOptionNames("loadOnnx", options, [...EXTENT_OPTIONS, "externalData"]);
  const { bytes, externalData } = await openModel(path);
  return importModel(readModel(bytes, true), { externalData, ...options });
}
