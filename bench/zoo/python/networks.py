"""The zoo's PyTorch networks. Each function gives a `Network`."""

from dataclasses import dataclass

import torch
from torch import nn
from torchvision.ops import nms


@dataclass
class Network:
    module: nn.Module
    #: Example inputs by name. No free extent is 0 or 1, which `torch.export` would take for a constant.
    inputs: dict[str, torch.Tensor]
    outputs: list[str]
    #: For each input, the names of its free axes.
    free: dict[str, dict[int, str]]


PICTURE = {0: "batch", 2: "height", 3: "width"}


class Call(nn.Module):
    """Gives a module positional inputs and a tuple of outputs, by way of `function(module, *inputs)`."""

    def __init__(self, inner, function):
        super().__init__()
        self.inner = inner
        self.function = function

    def forward(self, *inputs):
        return self.function(self.inner, *inputs)


def with_cache(model, heads, head_size):
    """A language model whose KV cache goes in and out, under the names that Optimum gives it."""
    from transformers import DynamicCache

    layers = range(model.config.num_hidden_layers)
    slots = [f"{layer}.{part}" for layer in layers for part in ("key", "value")]

    def step(model, ids, mask, positions, *past):
        cache = DynamicCache()
        for layer in layers:
            cache.update(past[2 * layer], past[2 * layer + 1], layer)
        result = model(input_ids=ids, attention_mask=mask, position_ids=positions, past_key_values=cache)
        return result.logits, *(part for layer in cache.layers for part in (layer.keys, layer.values))

    inputs = {
        "input_ids": torch.randint(model.config.vocab_size, (2, 3)),
        "attention_mask": torch.ones(2, 8, dtype=torch.int64),
        "position_ids": torch.arange(5, 8).repeat(2, 1),
    }
    free = {
        "input_ids": {0: "batch", 1: "sequence"},
        "attention_mask": {0: "batch", 1: "total"},
        "position_ids": {0: "batch", 1: "sequence"},
    }
    for slot in slots:
        inputs[f"past_key_values.{slot}"] = torch.randn(2, heads, 5, head_size)
        free[f"past_key_values.{slot}"] = {0: "batch", 2: "past"}
    return Network(Call(model, step), inputs, ["logits", *(f"present.{slot}" for slot in slots)], free)


def distilgpt2():
    from transformers import AutoModelForCausalLM

    model = AutoModelForCausalLM.from_pretrained("distilbert/distilgpt2", attn_implementation="eager")
    return with_cache(model, heads=12, head_size=64)


def vit():
    from transformers import AutoModelForImageClassification

    model = AutoModelForImageClassification.from_pretrained("google/vit-base-patch16-224")
    classify = Call(model, lambda model, pixels: model(pixels, interpolate_pos_encoding=True).logits)
    return Network(classify, {"pixels": torch.randn(2, 3, 160, 192)}, ["logits"], {"pixels": PICTURE})


def detr():
    from transformers import AutoModelForObjectDetection

    def detect(model, pixels):
        result = model(pixels)
        return result.logits, result.pred_boxes

    model = AutoModelForObjectDetection.from_pretrained("facebook/detr-resnet-50")
    inputs = {"pixels": torch.randn(2, 3, 160, 192)}
    return Network(Call(model, detect), inputs, ["logits", "boxes"], {"pixels": PICTURE})


def resnet18():
    import timm

    model = timm.create_model("resnet18.a1_in1k", pretrained=True)
    return Network(model, {"pixels": torch.randn(2, 3, 160, 192)}, ["logits"], {"pixels": PICTURE})


def conv_block(inputs, outputs, stride=1):
    conv = nn.Conv2d(inputs, outputs, 3, stride, 1)
    # PyTorch's default shrinks the signal at each layer, until the answer is little but the last bias.
    nn.init.kaiming_normal_(conv.weight)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU())


class UNet(nn.Module):
    """Pads each upsampled map to the size of its skip connection, so it takes odd sizes."""

    def __init__(self, widths):
        super().__init__()
        double = lambda inputs, outputs: nn.Sequential(conv_block(inputs, outputs), conv_block(outputs, outputs))
        steps = list(zip(widths, widths[1:]))
        self.stem = double(3, widths[0])
        self.down = nn.ModuleList(double(narrow, wide) for narrow, wide in steps)
        self.up = nn.ModuleList(nn.ConvTranspose2d(wide, narrow, 2, 2) for narrow, wide in reversed(steps))
        self.merge = nn.ModuleList(double(2 * narrow, narrow) for narrow, _ in reversed(steps))
        self.head = nn.Conv2d(widths[0], 2, 1)

    def forward(self, pixels):
        x = self.stem(pixels)
        skips = []
        for down in self.down:
            skips.append(x)
            x = down(nn.functional.max_pool2d(x, 2))
        for up, merge in zip(self.up, self.merge):
            skip = skips.pop()
            x = up(x)
            x = nn.functional.pad(x, (0, skip.shape[3] - x.shape[3], 0, skip.shape[2] - x.shape[2]))
            x = merge(torch.cat([skip, x], 1))
        return self.head(x)


def unet():
    return Network(UNet([16, 32, 64, 128]), {"pixels": torch.randn(2, 3, 75, 93)}, ["mask"], {"pixels": PICTURE})


class Detector(nn.Module):
    """One picture in. A box for each cell of a grid, then a threshold, then non-maximum suppression."""

    def __init__(self, widths, classes, threshold):
        super().__init__()
        stages = [(conv_block(a, b, 2), conv_block(b, b)) for a, b in zip([3, *widths], widths)]
        self.backbone = nn.Sequential(*(block for stage in stages for block in stage))
        self.head = nn.Conv2d(widths[-1], 4 + classes, 1)
        self.stride = 2 ** len(widths)
        self.threshold = threshold

    def forward(self, pixels):
        maps = self.head(self.backbone(pixels))[0]
        rows, columns = torch.meshgrid(torch.arange(maps.shape[1]), torch.arange(maps.shape[2]), indexing="ij")
        centres = torch.stack([columns, rows], -1).reshape(-1, 2).float() + 0.5
        cells = maps.flatten(1).transpose(0, 1)
        reach = 3 * cells[:, :4].sigmoid()
        boxes = torch.cat([centres - reach[:, :2], centres + reach[:, 2:]], 1) * self.stride
        scores, labels = cells[:, 4:].sigmoid().max(1)
        likely = torch.nonzero(scores > self.threshold)[:, 0]
        kept = likely[nms(boxes[likely], scores[likely], 0.45)]
        return boxes[kept], scores[kept], labels[kept]


def detector():
    module = Detector([16, 32, 64, 128], classes=8, threshold=0.6)
    free = {"pixels": {2: "height", 3: "width"}}
    return Network(module, {"pixels": torch.randn(1, 3, 160, 192)}, ["boxes", "scores", "labels"], free)


class Tagger(nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm = nn.LSTM(80, 256, num_layers=2, bidirectional=True, batch_first=True)
        self.head = nn.Linear(512, 32)

    def forward(self, features):
        return self.head(self.lstm(features)[0])


def lstm():
    return Network(Tagger(), {"features": torch.randn(2, 7, 80)}, ["logits"], {"features": {0: "batch", 1: "frames"}})


NETWORKS = {make.__name__: make for make in (distilgpt2, vit, detr, resnet18, unet, detector, lstm)}
