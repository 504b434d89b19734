"""Writes the logits that PyTorch gives: python torch_logits.py repository float16|Q4_0 texts.json logits.json"""

import json
import sys

import torch
from transformers import AutoModelForCausalLM


def round_weights(model, name):
    import gguf

    quantization = gguf.GGMLQuantizationType[name]
    for weights in model.parameters():
        if weights.ndim == 2:
            weights.copy_(torch.from_numpy(gguf.dequantize(gguf.quantize(weights.numpy(), quantization), quantization)))


def main(repository, form, texts_path, logits_path):
    dtype = torch.float16 if form == "float16" else torch.float32
    model = AutoModelForCausalLM.from_pretrained(repository, dtype=dtype, attn_implementation="eager")
    if form != "float16":
        round_weights(model, form)
    with open(texts_path) as file:
        texts = json.load(file)
    logits = {name: model(torch.tensor([ids]), logits_to_keep=1).logits[0, -1].tolist() for name, ids in texts.items()}
    with open(logits_path, "w") as file:
        json.dump(logits, file)


with torch.no_grad():
    main(*sys.argv[1:])
