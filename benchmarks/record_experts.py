"""Records the trace `experts`: those that a mixture-of-experts model calls on as it reads.

    pip install --target build/tools transformers==5.27.1
    PYTHONPATH=build/tools .venv/bin/python benchmarks/record_experts.py

The model is IBM's Granite 3.1 1B-A400M Instruct, under the Apache License 2.0. It is a download of
2.7 GB, and runs in about 8 GB of memory. The text is a page of this manual at a fixed commit.
Nothing is sampled, but another CPU's rounding may swap experts that a router ranks nearly alike.
"""

import argparse
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from jpc_env.core.types import IntArray
from record_sqlite import DATA, save_preset

MODEL = "ibm-granite/granite-3.1-1b-a400m-instruct"
PAGE = "2c02bce:docs/problem.md"
TOKENS = 1_200
BUFFER_SIZE = 192


def routes(text: str, seed: int) -> IntArray:
    """The chosen experts, shape (tokens, layers, experts a token), the router's favourite first.

    Attention is causal, so one pass over the text routes each token as reading it in turn would.
    """
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    import torch
    import transformers

    print(f"transformers {transformers.__version__}, torch {torch.__version__}")
    torch.manual_seed(seed)
    tokens = transformers.AutoTokenizer.from_pretrained(MODEL)(text).input_ids[:TOKENS]
    model = transformers.AutoModel.from_pretrained(MODEL, dtype=torch.float32).eval()
    chosen: list[IntArray] = []

    def note(router: Any, inputs: Any, outputs: Any) -> None:
        _logits, _weights, experts = outputs
        chosen.append(experts.numpy())

    for layer in model.layers:
        layer.block_sparse_moe.router.register_forward_hook(note)
    with torch.inference_mode():
        model(torch.tensor([tokens]), use_cache=False)
    found = np.stack(chosen, axis=1)
    shape = TOKENS, model.config.num_hidden_layers, model.config.num_experts_per_tok
    if found.shape != shape or found.dtype.kind != "i":
        raise ValueError(f"the routers gave {found.dtype} of shape {found.shape}, not ids {shape}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description="Record the trace `experts`.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=DATA, help="the folder to write to")
    arguments = parser.parse_args()
    text = subprocess.check_output(["git", "show", PAGE], cwd=DATA, encoding="utf-8")
    chosen = routes(text, arguments.seed)
    requests = [
        f"layer {layer}, expert {expert}"
        for token in chosen.tolist()
        for layer, experts in enumerate(token)
        for expert in experts
    ]
    layers = np.arange(len(requests)) // chosen.shape[-1]  # a layer's experts are called together
    save_preset("experts", requests, BUFFER_SIZE, arguments.out, groups=layers)


if __name__ == "__main__":
    main()
