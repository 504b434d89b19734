import { assertRejects } from "@std/assert";
import { build, Schedule } from "../../../mod.ts";
import { PROGRAMS } from "../../support/programs.ts";
import { assertAgree, unsupportedIn } from "../../support/webgpu_programs.ts";
import { freshDevice, gpuTest } from "../runtime/webgpu/devices.ts";

let leastDevice;

for (const program of PROGRAMS) {
  const func = program.func();
  const unsupported = unsupportedIn(func);
  if (unsupported) {
    gpuTest(`WebGPU refuses by name: ${program.name}`, async () => {
      for (const source of [func, new Schedule(func)]) {
        await assertRejects(() => build(source, { target: "webgpu" }), TypeError, unsupported);
      }
    });
    continue;
  }
  gpuTest(`WebGPU agrees with the interpreter: ${program.name}`, async () => {
    leastDevice ??= await freshDevice();
    const device = leastDevice;
    await assertAgree(program, {
      "With all that the adapter has": await build(func, { target: "webgpu" }),
      "With default limits and no features": await build(func, { device }),
      "Unscheduled": await build(new Schedule(func), { device }),
    });
  });
}
