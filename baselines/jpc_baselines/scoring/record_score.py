"""The path by which stored env specs of 0.3.0, as in Minari datasets, name `RecordScore`."""

from jpc_baselines import RecordScore

__all__ = ["RecordScore"]
