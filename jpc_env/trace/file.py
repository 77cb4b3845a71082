"""A trace's file: JSON of format 2. A long list is packed, as an object in the list's place.

That object has the `count` of its values, their NumPy `dtype`, and as `zstd` their compressed bytes
in Base64. The bytes of the dtype "text" are a JSON list.
"""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jpc_env.core.access import Access
from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.fields import is_number
from jpc_env.core.types import FilePath
from jpc_env.families import fields_of
from jpc_env.storage.files import write_atomically
from jpc_env.storage.problem_file import MAX_FILE_BYTES, check_fields, whole
from jpc_env.storage.unpack import zstd
from jpc_env.trace.keys import TEXT

FORMAT = 2
MAX_REQUESTS = 1_000_000_000  # twice as many must fit in 32 bits
_REQUIRED = "buffer_size", "requests"
_FIELDS = (
    *("name", "buffer_size", "push_cost", "warmup", "requests", "items"),
    *("item_sizes", "objective", "groups", "prefix", "times", "push_delay"),  # from format 2
)
_PACKED = "count", "dtype", "zstd"
_DTYPES = "|u1", "<u2", "<u4", "<u8", "<i8", "<f8", "text"
_MOST_LISTED = 1_000
_CHECKED: dict[int, int] = {zstd.CompressionParameter.checksum_flag: 1}


def read_arguments(record: dict[str, Any], buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Trace` in a file's JSON object."""
    fields = fields_of(record, "trace", FORMAT)
    if buffer_size is not None:
        fields["buffer_size"] = buffer_size
    check_fields(fields, _REQUIRED, _FIELDS)
    return fields | {"buffer_size": whole(fields["buffer_size"])}


def refuse_table(text: str) -> dict[str, Any]:
    """What `Trace.load` does with a file that is not JSON."""
    raise ValueError("this is no trace file; read a list of requests with read_trace or jpc replay")


def write(path: FilePath, record: dict[str, Any], access: Access) -> None:
    """Write what `Trace.as_arguments` gives, if it could be read again."""
    content = json.dumps({"format": FORMAT} | record, ensure_ascii=False).encode() + b"\n"
    check_limit("the trace file's size in bytes", len(content), MAX_FILE_BYTES, "Use --limit.")
    write_atomically(path, content, access)


def packed(values: np.ndarray) -> Any:
    """Numbers or text, as JSON values."""
    if len(values) <= _MOST_LISTED:
        return values.tolist()
    if values.dtype == TEXT:
        dtype = "text"
        content = json.dumps(values.tolist()).encode()
    else:
        dtype = _narrowest(values)
        content = values.astype(dtype).tobytes()
    text = base64.b64encode(zstd.compress(content, options=_CHECKED)).decode()
    return {"count": len(values), "dtype": dtype, "zstd": text}


def _narrowest(numbers: np.ndarray) -> str:
    if numbers.dtype.kind == "f":
        return "<f8"
    return "<i8" if numbers.min() < 0 else np.min_scalar_type(numbers.max()).newbyteorder("<").str


def unpacked(name: str, values: Any) -> Any:
    """The inverse of `packed`. What is not packed stays as it is."""
    if not (isinstance(values, Mapping) and "zstd" in values):
        return values
    if all(map(is_number, values.values())):  # sizes, one of whose keys is that word
        return values
    check_fields(values, _PACKED, _PACKED)
    count = check_count("count", values["count"])
    dtype = values["dtype"]
    check_limit(f"the count of {name}", count, MAX_REQUESTS)
    if dtype not in _DTYPES:
        raise ValueError(f"the dtype of {name} must be one of {', '.join(_DTYPES)}, not {dtype!r}")
    most = 8 * MAX_FILE_BYTES if dtype == "text" else np.dtype(dtype).itemsize * (count + 1)
    try:
        reader = zstd.ZstdDecompressor()
        content = reader.decompress(base64.b64decode(values["zstd"], validate=True), most)
        array = (
            np.array(json.loads(content), TEXT)
            if dtype == "text"
            else np.frombuffer(content, dtype)
        )
    except (ValueError, TypeError, zstd.ZstdError) as error:
        raise ValueError(f"the packed {name} are damaged: {error}") from None
    if array.shape != (count,) or not reader.eof:
        raise ValueError(f"the packed {name} are cut short or damaged: they are not {count:,}")
    return array
