"""Network addresses as users' ids."""

import polars as pl

_GROUP = r"[0-9a-fA-F]{1,4}"
_V4 = r"(?:::ffff:)?[0-9]{1,3}(?:\.[0-9]{1,3}){3}"
_V6 = rf"(?:(?:{_GROUP}:){{7}}{_GROUP}|(?:{_GROUP}(?::{_GROUP})*)?::(?:{_GROUP}(?::{_GROUP})*)?)"
_PORT = r"[:#][0-9]{1,5}"
_ONE = rf"(?:{_V4}|\[{_V6}\]|{_V6})(?:{_PORT})?"

BARE_ADDRESS = rf"^(?:{_V4}|{_V6})$"
ADDRESS = rf"^{_ONE}(?:,|$)"  # it may have a port, and may head a list
PRIVATE = (
    r"(?i)^\[?(?:::ffff:)?(?:10\.|127\.|192\.168\.|169\.254\.|172\.(?:1[6-9]|2\d|3[01])\."
    r"|100\.(?:6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|::1\b|f[cd][0-9a-f]{2}:|fe80:)"
)


def clients(ids: pl.Series) -> pl.Series:
    """The ids with no ports, and with each list of forwarded addresses cut to its first.

    An id may be several columns joined by blanks, so an address may be any of its words.
    """
    if not ids.str.contains_any([":", ",", "#"]).any():
        return ids
    ids = ids.str.replace_all(rf"(^| )({_ONE}|unknown)(?:, ?[^ ,]*)+", "${1}${2}")
    # With no brackets, a port looks like an IPv6 address's last group. The other ids settle it.
    found = ids.str.extract(rf"^({_ONE})(?: |$)").drop_nulls()
    if found.str.contains(f"{_PORT}$").all() and not found.str.contains(f"^{_V6}$").all():
        ids = ids.str.replace(rf"^({_V6}){_PORT}( |$)", "${1}${2}")
    return ids.str.replace_all(rf"(^| )(?:({_V4})|\[({_V6})\]){_PORT}( |$)", "${1}${2}${3}${4}")
