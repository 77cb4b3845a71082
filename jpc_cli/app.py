"""Parses the command line, and turns a user's mistake into one line."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from cyclopts import App, CycloptsError, Parameter

from jpc_cli.commands import bench, bound, fetch, fit, paper, replay, score, show, train
from jpc_cli.output.errors import describe


def make_app() -> App:
    """The parser, with every command."""
    app = App(
        name="jpc",
        help="Joint pushing and caching: train agents and score policies against the optimum.\n\n"
        "A base station pushes one item in each slot into a user's small buffer, so that items are "
        "there when they are requested. A request that finds its item there is a hit.",
        help_format="markdown",
        version=lambda: import_module("jpc_env").__version__,
        default_parameter=Parameter(negative_iterable=(), negative_none=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    commands = (
        train.train,
        score.score,
        show.show,
        paper.paper,
        bench.bench,
        fit.fit,
        bound.bound,
        replay.replay,
        fetch.fetch,
    )
    for command in commands:
        app.command(_announce_waits()(command))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `jpc`, and return its exit status."""
    app = make_app()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal must not cost the result
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            app(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        _say("error", str(error))
        return 2
    except KeyboardInterrupt as error:
        _say(
            "interrupted", " ".join(getattr(error, "__notes__", ["nothing was left half written"]))
        )
        return 130
    except Exception as error:
        line = describe(error)
        if line is None or os.environ.get("JPC_TRACEBACK"):
            raise
        _say("error", line)
        return 1
    return 0


@contextmanager
def _announce_waits() -> Iterator[None]:
    from jpc_cli.output import bars, compiling  # here, since --help must not wait for numba
    from jpc_env.core import progress

    with compiling.announced(partial(_say, "note")), progress.watched(bars.when_slow):
        yield


def _say(kind: str, message: str) -> None:
    sys.stderr.write(f"{kind}: {' '.join(message.split())}\n")
