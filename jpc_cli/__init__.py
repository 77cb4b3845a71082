"""The `jpc` command. Commands import what they need when they run, so that `--help` is quick."""

from jpc_cli.app import main

__all__ = ["main"]
