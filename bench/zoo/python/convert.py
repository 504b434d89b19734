"""`python convert.py FORM SOURCE FILE` writes a model in another form, with onnxruntime's own tools.

SOURCE is a float32 ONNX file. For the form `genai` it is the name of a repository on the hub.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import onnx


def dynamic_int8(source: str, path: str) -> None:
    from onnxruntime.quantization import QuantType, quantize_dynamic

    quantize_dynamic(source, path, weight_type=QuantType.QInt8)


def four_bits(source: str, path: str) -> None:
    """Blocks of 32 with no zero points and no accuracy level, as in the hub's `model_q4.onnx` files."""
    from onnxruntime.quantization.matmul_nbits_quantizer import MatMulNBitsQuantizer

    quantizer = MatMulNBitsQuantizer(onnx.load(source), block_size=32, is_symmetric=True)
    quantizer.process()
    onnx.save(quantizer.model.model, path)


def float16(source: str, path: str) -> None:
    from onnxruntime.transformers.onnx_model import OnnxModel

    model = OnnxModel(onnx.load(source))
    model.convert_float_to_float16(keep_io_types=True, use_symbolic_shape_infer=False)
    model.save_model_to_file(path)


def fused_bert(source: str, path: str) -> None:
    from onnxruntime.transformers.optimizer import optimize_model

    optimize_model(source, model_type="bert", opt_level=0).save_model_to_file(path)


def genai(repository: str, path: str) -> None:
    """The builder keeps the weights in a second file, which is merged in here."""
    with tempfile.TemporaryDirectory() as folder:
        builder = [sys.executable, "-m", "onnxruntime_genai.models.builder"]
        options = ["-m", repository, "-p", "int4", "-e", "cpu", "-o", folder, "-c", str(Path(folder, "cache"))]
        subprocess.run([*builder, *options, "--extra_options", "hf_token=false"], check=True)
        onnx.save(onnx.load(Path(folder, "model.onnx")), path)


def exact_stft(source: str, path: str) -> None:
    """The same model, with each STFT worked out in float64.

    Exported atan2 is wrong where a part is exactly 0. A nudge far below any signal gives PyTorch's phase there.
    """
    model = onnx.load(source)
    nodes = [onnx.helper.make_node("Constant", [], ["nudge"], value_floats=[1e-10, 1e-13])]
    for node in model.graph.node:
        if node.op_type != "STFT":
            nodes.append(node)
            continue
        for position in (0, 2):
            wide = f"{node.name}/wide_{position}"
            nodes.append(onnx.helper.make_node("Cast", [node.input[position]], [wide], to=onnx.TensorProto.DOUBLE))
            node.input[position] = wide
        result = node.output[0]
        node.output[0] = f"{node.name}/wide"
        narrow = onnx.helper.make_node("Cast", [node.output[0]], [f"{node.name}/narrow"], to=onnx.TensorProto.FLOAT)
        nodes += [node, narrow, onnx.helper.make_node("Add", [narrow.output[0], "nudge"], [result])]
    graph = model.graph
    graph.CopyFrom(onnx.helper.make_graph(nodes, graph.name, graph.input, graph.output, graph.initializer))
    onnx.save(model, path)


FORMS = {
    "int8": dynamic_int8,
    "q4": four_bits,
    "float16": float16,
    "fused": fused_bert,
    "genai": genai,
    "exact-stft": exact_stft,
}

if __name__ == "__main__":
    form, source, path = sys.argv[1:]
    FORMS[form](source, path)
