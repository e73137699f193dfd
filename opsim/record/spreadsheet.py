"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io

import pyarrow as pa

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(table: pa.Table) -> bytes:
    """Text that could be taken for a formula gets an apostrophe in front. Numbers are left alone."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(map(_inert, table.column_names))
    writer.writerows(map(_inert, row.values()) for row in table.to_pylist())
    return file.getvalue().encode("utf-8")


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.startswith(_STARTS_A_FORMULA) or cell.lstrip().startswith(_STARTS_A_FORMULA)
    )
    return f"'{cell}" if risky else cell
