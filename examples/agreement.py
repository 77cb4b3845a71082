"""The last step of each example: our score beside the library's own evaluation."""

from collections.abc import Sequence

import numpy as np


def check(library: str, returns: Sequence[float] | np.ndarray, mean: float, margin: float) -> None:
    """Exit with an error if the two are over four standard errors apart."""
    own = np.mean(returns)
    error = np.std(returns) / len(returns) ** 0.5
    print(f"{library}: {own:.3f} +- {1.96 * error:.3f}; score: {mean:.3f} +- {margin:.3f}")
    if abs(own - mean) > 4 * np.hypot(error, margin / 1.96):
        raise SystemExit("they disagree")
