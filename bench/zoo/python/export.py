"""`python export.py NETWORK torchscript|dynamo FILE` writes one of the zoo's networks with its dimensions free."""

import inspect
import sys

import torch
from onnxscript import opset18 as op

from networks import NETWORKS, Network

OPSET = 18


def translate_nms(boxes, scores, iou_threshold: float):
    """The dynamo exporter has no translation of torchvision's `nms`, so its users write one such as this."""
    selected = op.NonMaxSuppression(
        op.Unsqueeze(boxes, op.Constant(value_ints=[0])),
        op.Unsqueeze(scores, op.Constant(value_ints=[0, 1])),
        op.Constant(value_ints=[sys.maxsize]),
        op.Constant(value_floats=[iou_threshold]),
    )
    return op.Gather(selected, op.Constant(value_int=2), axis=1)


def export(network: Network, exporter: str, path: str) -> None:
    module = network.module.eval()
    if exporter == "dynamo":
        shapes = tuple(network.free.get(name, {}) for name in network.inputs)
        # The shapes mirror the signature, in which `*inputs` is one argument.
        is_variadic = inspect.getfullargspec(module.forward).varargs is not None
        options = {
            "dynamo": True,
            "dynamic_shapes": (shapes,) if is_variadic else shapes,
            "custom_translation_table": {torch.ops.torchvision.nms.default: translate_nms},
            "external_data": False,
        }
    else:
        options = {"dynamo": False, "dynamic_axes": network.free}
    with torch.no_grad():
        torch.onnx.export(
            module,
            tuple(network.inputs.values()),
            path,
            input_names=list(network.inputs),
            output_names=network.outputs,
            opset_version=OPSET,
            **options,
        )


if __name__ == "__main__":
    name, exporter, path = sys.argv[1:]
    torch.manual_seed(0)
    export(NETWORKS[name](), exporter, path)
