"""Writes the logits that PyTorch gives in float16: python float16_logits.py repository texts.json logits.json"""

import json
import sys

import torch
from transformers import AutoModelForCausalLM

repository, texts_path, logits_path = sys.argv[1:]
model = AutoModelForCausalLM.from_pretrained(repository, dtype=torch.float16, attn_implementation="eager")
with open(texts_path) as file:
    texts = json.load(file)
with torch.no_grad():
    logits = {name: model(torch.tensor([ids]), logits_to_keep=1).logits[0, -1].tolist() for name, ids in texts.items()}
with open(logits_path, "w") as file:
    json.dump(logits, file)
