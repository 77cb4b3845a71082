"""`jpc train`, from a checkout. `python train.py --help` lists the options."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[1:1] = [str(Path(__file__).parent / root) for root in ("baselines", "agents")]
    try:
        from jpc_cli import main
    except ModuleNotFoundError as error:
        sys.exit(f"error: {error.name} is not installed; run `make train`, or activate .venv")
    sys.exit(main(["train", *sys.argv[1:]]))
