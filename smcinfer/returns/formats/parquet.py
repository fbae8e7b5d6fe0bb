"""Tables from Parquet files, which can hold a billion copies of a value in a few bytes."""

import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from smcinfer.errors import InputError
from smcinfer.limits import most_unpacked
from smcinfer.returns.formats.frames import frame_table
from smcinfer.returns.formats.limits import require_expansion, require_shape
from smcinfer.returns.table import Table


def parquet_table(content: bytes, name: str) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        require_shape(file.metadata.num_rows, file.metadata.num_columns)
        size = 0
        for part in _sizes(file, content):
            size += part
            require_expansion(name, len(content), size)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception:  # Arrow has no one type for a damaged file.
        raise InputError(f"{name} is a damaged or incomplete Parquet file.") from None
    return frame_table(frame)


def _sizes(file: Any, content: bytes) -> Iterator[int]:
    """The bytes that it unpacks to, in parts. Each is safe to find once the last has passed."""
    from pyarrow import parquet

    texts = {}
    for position in range(file.metadata.num_columns):
        column = file.schema.column(position)
        chunks = [file.metadata.row_group(k).column(position) for k in range(file.num_row_groups)]
        for chunk in chunks:
            yield max(chunk.num_values * max(column.length, 8), chunk.total_uncompressed_size)
        if column.physical_type == "BYTE_ARRAY":
            texts[column.path] = chunks
    for path, chunks in texts.items():
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            # No text is longer than its chunk, so that many rows at a time are safe.
            longest = max(chunk.total_uncompressed_size for chunk in chunks)
            rows = max(most_unpacked(len(content)) // longest, 1)
            yield from (batch.nbytes for batch in file.iter_batches(rows, columns=[path]))
        else:
            coded = parquet.ParquetFile(io.BytesIO(content), read_dictionary=[path])
            for column in coded.read([path], use_threads=False).columns:
                yield from map(_text_size, column.chunks)


def _text_size(array: pa.Array) -> int:
    if pa.types.is_dictionary(array.type):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_text_size, array.flatten()))
    return _text_size(array.values) if pa.types.is_nested(array.type) else array.nbytes
