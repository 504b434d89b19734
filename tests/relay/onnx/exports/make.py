"""Writes the tiny exports in this folder: `python make.py [names]`, with bench/zoo/python/torch_requirements.txt."""

import sys
from pathlib import Path

import onnx
import torch
import transformers
from torch import nn

FOLDER = Path(__file__).resolve().parent
sys.dont_write_bytecode = True
sys.path.append(str(FOLDER.parents[3] / "bench" / "zoo" / "python"))

from export import export
from networks import PICTURE, Call, Detector, Network, UNet, with_cache

# Weights of the default size would leave attention nearly uniform, and a wrong mask or position unseen.
TRANSFORMER = {"vocab_size": 32, "initializer_range": 0.3, "bos_token_id": 0, "eos_token_id": 0}


def llama():
    config = transformers.LlamaConfig(
        hidden_size=16,
        intermediate_size=24,
        num_hidden_layers=1,
        num_attention_heads=4,
        num_key_value_heads=2,
        **TRANSFORMER,
    )
    return with_cache(transformers.LlamaForCausalLM(config), heads=2, head_size=4)


def gpt2():
    sizes = {"n_embd": 8, "n_inner": 16, "n_layer": 1, "n_head": 2, "n_positions": 64}
    config = transformers.GPT2Config(attn_implementation="eager", **sizes, **TRANSFORMER)
    return with_cache(transformers.GPT2LMHeadModel(config), heads=2, head_size=4)


def encoder():
    config = transformers.BertConfig(
        hidden_size=16,
        intermediate_size=24,
        num_hidden_layers=1,
        num_attention_heads=2,
        max_position_embeddings=64,
        **TRANSFORMER,
    )

    def encode(model, ids, mask):
        result = model(input_ids=ids, attention_mask=mask)
        return result.last_hidden_state, result.pooler_output

    inputs = {"input_ids": torch.randint(32, (2, 5)), "attention_mask": torch.tensor([[1] * 5, [1] * 4 + [0]])}
    free = {name: {0: "batch", 1: "sequence"} for name in inputs}
    return Network(Call(transformers.BertModel(config), encode), inputs, ["hidden", "pooled"], free)


def unet():
    return Network(UNet([4, 6, 8]), {"pixels": torch.randn(2, 3, 19, 27)}, ["mask"], {"pixels": PICTURE})


def detector():
    module = Detector([4, 8], classes=3, threshold=0.6)
    free = {"pixels": {2: "height", 3: "width"}}
    return Network(module, {"pixels": torch.randn(1, 3, 40, 56)}, ["boxes", "scores", "labels"], free)


class Speech(nn.Module):
    """Encodes sound, predicts how long each frame lasts, and makes sound of that length, as voice conversion does."""

    def __init__(self):
        super().__init__()
        self.front = nn.Sequential(nn.Conv1d(1, 8, 10, 5), nn.GELU(), nn.Conv1d(8, 8, 3, 2), nn.GELU())
        self.lstm = nn.LSTM(8, 6, bidirectional=True, batch_first=True)
        self.duration = nn.Linear(12, 1)
        self.vocoder = nn.ConvTranspose1d(12, 1, 8, 4, 2)

    def forward(self, samples):
        frames = self.lstm(self.front(8 * samples[:, None]).transpose(1, 2))[0][0]
        stress = self.duration(frames)[:, 0]
        durations = torch.ceil(0.3 + 3 * torch.sigmoid(30 * (stress - stress.mean()))).long()
        ends = durations.cumsum(0)
        length = ends[-1] if torch.jit.is_tracing() else ends[-1].item()
        if not torch.jit.is_tracing():
            torch._check(length > 1)
        steps = torch.arange(length)[:, None]
        alignment = (steps < ends) & (steps >= ends - durations)
        return self.vocoder((alignment.float() @ frames).transpose(0, 1)[None])[:, 0], durations


def speech():
    return Network(Speech(), {"samples": torch.randn(1, 120)}, ["sound", "durations"], {"samples": {1: "samples"}})


def strip(message):
    """Drops the exporters' notes, which hold stack traces and paths."""
    for field, value in message.ListFields():
        if field.name in ("doc_string", "metadata_props"):
            message.ClearField(field.name)
        elif field.message_type:
            for child in [value] if hasattr(value, "ListFields") else value:
                strip(child)


MAKERS = {make.__name__: make for make in (llama, gpt2, encoder, unet, detector, speech)}

for name in sys.argv[1:] or MAKERS:
    for exporter in ("torchscript", "dynamo"):
        path = str(FOLDER / f"{name}_{exporter}.onnx")
        torch.manual_seed(0)
        export(MAKERS[name](), exporter, path)
        model = onnx.load(path)
        strip(model)
        onnx.save(model, path)
