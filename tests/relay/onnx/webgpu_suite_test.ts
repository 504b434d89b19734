import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertNodeSuite, onnxTestData } from "./suite.ts";

const requirement = onnxTestData.isMet ? await webGpuAdapter() : onnxTestData;

testRequiring(requirement, "ONNX's node tests pass on WebGPU, or are refused", () => assertNodeSuite("webgpu", 850));
