"""The text of a file of kept draws. Each row's checksum decides whether it counts."""

from __future__ import annotations

import csv
import importlib
import io
import re
from collections.abc import Callable, Iterable
from typing import IO

import numpy as np

from .._checkpoint.record import KeptRecord
from .._estimator.draws import Floats, Ints
from .._sampling.items import order_of
from .._sampling.seeds import Streams, seed_for_key

OWN_COLUMNS = ("index", "seed", "seconds", "check")
_CHECKS = 10**11  # a spreadsheet writes a longer number with an exponent


def headings_for(names: Iterable[object], record: KeptRecord) -> list[str]:
    """Return a heading for each name: on one line, unlike the others, and no formula to a spreadsheet."""
    taken = {*OWN_COLUMNS, *derived_columns(record)}
    headings = []
    for name in names:
        heading = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split()) or "value"
        heading = ("'" if heading[0] in "=+-@" else "") + heading
        while heading.casefold() in taken:
            heading += "_"
        taken.add(heading.casefold())
        headings.append(heading)
    return headings


def derived_columns(record: KeptRecord) -> list[str]:
    """They follow from the run's seed and the index, so they are written for the user and never read."""
    return [name for name, is_there in (("item", record.layout.item_count), ("seed", record.has_seeds)) if is_there]


def header_of(record: KeptRecord) -> bytes:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(header_cells(record))
    return line.getvalue().encode()


def looks_kept(head: bytes) -> bool:
    line = head.partition(b"\n")[0].rstrip().replace(b'"', b"")
    return bool(re.match(rb"index,(item,)?(seed,)?seconds,", line)) and line.endswith(b",check")


def text_of(record: KeptRecord, indices: Ints, seconds: Floats, values: Floats) -> bytes:
    columns = [map(str, indices.tolist())]
    if count := record.layout.item_count:
        order = order_of(record.seed, count)
        columns.append(map(str, (order.positions(index, index + 1)[0] for index in indices.tolist())))
    if record.has_seeds:
        streams = Streams(record.seed, seed_globals=False, max_seed=record.layout.max_seed)
        columns.append(map(str, map(streams.call_seed, map(record.layout.call_number, indices.tolist()))))
    columns.append(map("{:.3g}".format, seconds.tolist()))
    columns += [map(repr, column) for column in values.T.tolist()]
    columns.append(map(str, checksums(record.seed, indices, values).tolist()))
    return "".join([",".join(row) + "\n" for row in zip(*columns, strict=True)]).encode()


def checksums(seed: int, indices: Ints, values: Floats) -> Ints:
    """Mix the run's seed, the index and each number's bits in turn, with SplitMix64's finaliser."""
    mixed = np.full(len(indices), seed_for_key(seed, "kept draws") % 2**64, np.uint64)
    for bits in (indices.astype(np.uint64), *np.where(np.isnan(values), np.nan, values).view(np.uint64).T):
        mixed ^= bits
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return (mixed % np.uint64(_CHECKS)).astype(np.int64)


def passing(table: Floats, record: KeptRecord) -> np.ndarray:
    """Tell which rows match their checksums."""
    indices = np.where((table[:, 0] >= 0) & (table[:, 0] < 2**53), table[:, 0], 0).astype(np.int64)
    return np.asarray((indices == table[:, 0]) & (checksums(record.seed, indices, table[:, 2:-1]) == table[:, -1]))


def read_as_written(lines: bytes, record: KeptRecord, parse: Callable[[IO[bytes]], Floats]) -> Floats | None:
    """Return a column for the index, the seconds, each number and the checksum, unless the rows were saved anew."""
    width, derived = len(header_cells(record)), len(derived_columns(record))
    try:
        # NumPy would warn of a file with no rows.
        table = parse(io.BytesIO(header_of(record) + lines)) if lines.strip() else np.empty(0)
    except (ValueError, ImportError):
        return None
    if not len(table):
        return np.empty((0, width - derived))
    if table.shape[1] != width:
        return None
    return np.delete(table, slice(1, 1 + derived), axis=1) if derived else table


def by_numpy(stream: IO[bytes]) -> Floats:
    return np.loadtxt(stream, delimiter=",", skiprows=1, ndmin=2, comments=None, encoding="latin-1")


def by_pandas(stream: IO[bytes]) -> Floats:
    """Several times quicker, if it is installed. Older versions misread a last digit, which the checksums show."""
    return np.asarray(importlib.import_module("pandas").read_csv(stream, dtype=float), float)


def header_cells(record: KeptRecord) -> list[str]:
    return [
        "index",
        *derived_columns(record),
        "seconds",
        *(column.heading for column in record.columns),
        "check",
    ]
