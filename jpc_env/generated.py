"""Generated scenarios, in three sets that share none. What a seed gives never changes.

| set | seeds | L | K | demand |
|---|---|---|---|---|
| `training` | any | 3 to 128 | 8 to 48 | sharp, broad, decaying |
| `test` | 0 to 99 | 4 to 11 | 8 to 48 | as in training |
| `unseen` | 0 to 23 | 5 to 11 | 56 to 96 | periodic, rising, two-peaked, plateau, long-tailed |
| `unseen` | 24 to 29 | 160 to 300 | 56 to 64 | the same |

Popularity is even or skewed, and sometimes rare. About a third have types, and a third costs.
"""

from jpc_env.scenario.generated import SETS, scenario, scenarios

__all__ = ["SETS", "scenario", "scenarios"]
