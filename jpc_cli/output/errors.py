"""Turns an error into one line for the user."""

import os
import traceback


def describe(error: BaseException) -> str | None:
    """One line for bad input or a fault in the user's own code. None for a fault in ours."""
    notes = getattr(error, "__notes__", [])
    if notes:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        ours = os.sep + "jpc_" in frame.filename or frame.filename.startswith("<")
        place = "" if ours else f" ({frame.filename}, line {frame.lineno})"
        return f"{' '.join(notes)}: {type(error).__name__}: {error}{place}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, ValueError | OSError | ImportError) else None
