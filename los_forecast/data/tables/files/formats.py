"""Opening CSV, TSV, xlsx and Parquet. A file's content tells its format, not its name."""

import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast._support.limits import MAX_FILE_BYTES, check_limit
from los_forecast.data.tables.files.decoding import ZIP_MARK, as_utf8, read_bytes, unpacked
from los_forecast.data.tables.files.delimited import open_delimited
from los_forecast.data.tables.table import Sought, Source, Table
from los_forecast.errors import InputError, LosWarning, note

_BZIP2_MARK, _XZ_MARK, _ZSTD_MARK = b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"
_UNREADABLE = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    (_BZIP2_MARK, _XZ_MARK, _ZSTD_MARK): "compressed, and not by zip or gzip. Unpack it first",
    (b"%PDF",): "a PDF. Export the table as xlsx or CSV",
}


def open_table(source: Source, sought: Sought, *, id_column: str) -> Table:
    """Return the cells of a file or frame, within the size limits.

    An index named ``id_column`` becomes a column.
    """
    if not isinstance(source, str | os.PathLike):
        frame = as_frame(source)
        sought.check_size(*frame.shape)
        return Table(_with_ids_from_index(frame, id_column), sought.name)
    name = os.fspath(source)
    sought = replace(sought, name=name)
    content = unpacked(read_bytes(Path(name), MAX_FILE_BYTES), name, MAX_FILE_BYTES)
    for marks, problem in _UNREADABLE.items():
        if content.startswith(marks):
            raise InputError(f"{name} is {problem}.")
    if content.startswith(b"PAR1") and b"\x00" in content:
        table = _open_parquet(content, sought, id_column)
    elif content.startswith(ZIP_MARK):
        from los_forecast.data.tables.files.workbook import open_workbook

        with damage_named(name, "xlsx workbook"):
            table = open_workbook(content, sought)
    else:
        content = as_utf8(content, name, sought.encoding)
        table = open_delimited(content, sought)
    for assumed in table.notes:
        note("file_layout", f"{name}: {assumed}.")
    return table


def as_frame(source: object) -> pd.DataFrame:
    """Return a pandas frame as it is, and a polars frame or one case as a dict converted to one."""
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, Mapping):
        is_one_row = not any(map(pd.api.types.is_list_like, source.values()))
        try:
            return pd.DataFrame([dict(source)] if is_one_row else dict(source))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"A dict must hold one case, or columns of one length: {error}."
            ) from None
    polars = sys.modules.get("polars")
    if polars and isinstance(source, polars.DataFrame | polars.LazyFrame):
        # Whole numbers with gaps stay whole: as floats, long ids would lose their last digits.
        frame: pd.DataFrame = (
            source.lazy().collect().to_arrow().to_pandas(integer_object_nulls=True)
        )
        return frame
    raise InputError(
        "A table must be a pandas or polars DataFrame, as from read_cases(), or one case as a "
        f"dict, got {type(source).__name__}."
    )


def _with_ids_from_index(frame: pd.DataFrame, id_column: str) -> pd.DataFrame:
    if frame.index.name != id_column or id_column in frame.columns:
        return frame
    return frame.reset_index().set_axis(frame.index.rename(None))


@contextmanager
def damage_named(name: str, kind: str) -> Iterator[None]:
    """Turn the many errors that a parser raises on a damaged file into one of ours."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which we do not read.
            warnings.filterwarnings("ignore", module="openpyxl|pyarrow|pandas")
            yield
    except (InputError, LosWarning):
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind} ({error}). Export it again.") from None


def _open_parquet(content: bytes, sought: Sought, id_column: str) -> Table:
    import pyarrow.parquet as pq

    name = sought.name
    with damage_named(name, "Parquet file"):
        about = pq.read_metadata(io.BytesIO(content))
        sought.check_size(about.num_rows, about.num_columns)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit(f"The unpacked size of {name} in bytes", size, MAX_FILE_BYTES)
        # As dictionaries, a long text repeated on every row is held once.
        flat = [column for column in about.schema.names if column not in ("element", "item")]
        file = pq.ParquetFile(io.BytesIO(content), read_dictionary=flat)
        table = file.read(use_threads=False)
        # pandas 2 cannot turn a dictionary back into the Arrow text that its own note asks for.
        notes = (table.schema.metadata or {}).items()
        plain = {key: re.sub(rb"\w*string\[pyarrow\]", b"object", text) for key, text in notes}
        table = table.replace_schema_metadata(plain)
        frame = table.to_pandas(use_threads=False, integer_object_nulls=True)
    frame.attrs = {}
    frame = _with_ids_from_index(frame, id_column).reset_index(drop=True)
    return Table(frame, name, np.arange(1, len(frame) + 1))
