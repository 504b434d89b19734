import { WebGpuDevice, type WebGpuDeviceOptions } from "../../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";

const adapter = await webGpuAdapter();

export function gpuTest(name: string, fn: () => void | Promise<void>): void {
  testRequiring(adapter, name, fn);
}

/** A device with WebGPU's default limits, destroyed at the end of the block that declares it with `using`. */
export async function freshDevice(
  options: WebGpuDeviceOptions = {},
  descriptor: GPUDeviceDescriptor = {},
): Promise<WebGpuDevice & Disposable> {
  const gpu = await (await navigator.gpu.requestAdapter())!.requestDevice(descriptor);
  return Object.assign(new WebGpuDevice(gpu, options), { [Symbol.dispose]: () => gpu.destroy() });
}

/** Records the arguments of each call of a method, which goes on working. */
export function spyOn<T extends object>(object: T, method: keyof T): unknown[][] {
  const calls: unknown[][] = [];
  const original = object[method] as (...args: unknown[]) => unknown;
  Object.assign(object, { [method]: (...args: unknown[]) => (calls.push(args), original.apply(object, args)) });
  return calls;
}
