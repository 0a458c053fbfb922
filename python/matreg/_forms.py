"""A Series, a 1-D array or an Arrow table as a table that the package reads, and the way back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._frames import as_array, is_from


def as_table(data: Any) -> tuple[Any, Callable[[Any], Any], bool]:
    """The table, what gives one like it the form of `data`, and whether that is one series."""
    if is_from("pandas", data, "Series"):
        return data.to_frame(), lambda table: table.iloc[:, 0].rename(data.name), True
    if is_from("polars", data, "Series"):
        return (
            data.to_frame(data.name or "value"),
            lambda table: table.to_series().alias(data.name),
            True,
        )
    if is_from("pyarrow", data, "Table"):
        import pandas as pd

        frame = data.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
        return frame, lambda table: _as_arrow(table, data.schema), False
    data = as_array(data) if isinstance(data, list | tuple) else data
    if isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.names is None:
        return data[:, None], lambda table: table[:, 0], True
    return data, lambda table: table, False


def _as_arrow(frame: Any, schema: Any) -> Any:
    import pyarrow as pa

    columns = [pa.array(column) for _, column in frame.items()]
    fields = [
        field.with_type(column.type).with_nullable(field.nullable or column.null_count > 0)
        for field, column in zip(schema, columns, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=pa.schema(fields, schema.metadata))
