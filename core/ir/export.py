"""A QP as a file: `.npz` to read back exactly, and MPS for other solvers."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.qp import QP, Block

NPZ_VERSION = 2
"""Version 2 adds `integer`. A QP that has none is stored as version 1, which every release reads."""
_ENDLESS = 1e20
"""Solvers take a limit of this size for none."""
_MATRIX_PARTS = ("data", "indices", "indptr")


def write_npz(qp: QP, path: str | os.PathLike[str]) -> None:
    """Store the QP, with its named blocks, as plain NumPy arrays."""
    arrays: dict[str, Any] = {"version": 1, "q": qp.q, "l": qp.l, "u": qp.u, "constant": qp.constant}
    if qp.integer.any():
        arrays |= {"version": NPZ_VERSION, "integer": qp.integer}
    for name, matrix in (("P", qp.P), ("A", qp.A)):
        arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _MATRIX_PARTS}
    for axis, blocks in (("columns", qp.columns), ("rows", qp.rows)):
        arrays[axis] = json.dumps([[block.name, block.assets, block.unit, block.is_bound] for block in blocks])
        arrays |= {f"{axis}_{position}": block.index for position, block in enumerate(blocks)}
    with _replacing(Path(path)) as file:
        np.savez_compressed(file, **arrays)


def read_npz(path: str | os.PathLike[str]) -> QP:
    """The QP that `write_npz` stored, checked as `QP.of` checks."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return _from_arrays(stored)
    except InputError as error:
        raise error.within(file=str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", file=str(path)) from None
    except Exception:  # Damage surfaces in zipfile, zlib, tokenize, json, NumPy or SciPy, each with its own errors.
        raise InputError("is damaged, or is not a QP that write_npz stored", file=str(path)) from None


def _from_arrays(stored: Any) -> QP:
    if (version := int(stored["version"])) not in range(1, NPZ_VERSION + 1):
        raise InputError(f"is {version}, and this release reads up to {NPZ_VERSION}. Upgrade dispatchqp", "version")
    q, l = stored["q"], stored["l"]
    P, A = (
        sp.csc_matrix(tuple(stored[f"{name}_{part}"] for part in _MATRIX_PARTS), shape=(height, q.size))
        for name, height in (("P", q.size), ("A", l.size))
    )
    for matrix in (P, A):
        matrix.check_format(full_check=True)
    columns, rows = (
        tuple(
            Block(name, tuple(assets), stored[f"{axis}_{position}"], unit, is_bound)
            for position, (name, assets, unit, is_bound) in enumerate(json.loads(str(stored[axis])))
        )
        for axis in ("columns", "rows")
    )
    qp = QP.of(P, q, A, l, stored["u"], float(stored["constant"]), integer=stored["integer"] if version > 1 else ())
    return attrs.evolve(qp, columns=columns, rows=rows)


def write_mps(qp: QP, path: str | os.PathLike[str]) -> None:
    """Write free-format MPS with a QUADOBJ section. Names read `block[asset,node]`, with nodes counted from 1.

    Rows with one entry become BOUNDS, and rows with no limit are left out. Integers stand between markers.
    """
    with _replacing(Path(path)) as file:
        file.writelines(f"{line}\n".encode() for line in _mps_lines(qp))


def _mps_lines(qp: QP) -> Iterator[str]:
    qp = attrs.evolve(qp, l=np.where(qp.l <= -_ENDLESS, -np.inf, qp.l), u=np.where(qp.u >= _ENDLESS, np.inf, qp.u))
    bounds, integer = BoundRows(qp.A), qp.integer if qp.integer.size else np.zeros(qp.q.size, bool)
    is_written = np.isfinite(qp.l) | np.isfinite(qp.u)
    is_written[bounds.rows[qp.A.data[bounds.entries] != 0]] = False
    # A range cannot be negative, so a row whose limits cross is written twice.
    once, twice = np.flatnonzero(is_written), np.flatnonzero(is_written & (qp.l > qp.u))
    lower = np.concatenate([qp.l[once], np.full(twice.size, -np.inf)])
    upper = np.concatenate([np.where(qp.l > qp.u, np.inf, qp.u)[once], qp.u[twice]])
    written = np.concatenate([once, twice])
    row_names = _names(qp.rows, qp.l.size, "r")
    rows, columns = _unique([row_names[row] for row in written]), _unique(_names(qp.columns, qp.q.size, "x"))

    yield from ("NAME dispatchqp", "ROWS", " N objective")
    # A reader finds a row's other limit by adding its range, which would round the smaller limit away.
    is_from_below = np.abs(lower) <= np.abs(upper)
    kinds = np.where(lower == upper, "E", np.where(is_from_below, "G", "L"))
    yield from (f" {kind} {row}" for kind, row in zip(kinds, rows, strict=True))
    yield "COLUMNS"
    A = qp.A.tocsr()[written].tocsc()
    for position, column in enumerate(columns):
        entries = slice(A.indptr[position], A.indptr[position + 1])
        if integer[position] and not (position and integer[position - 1]):
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" {column} objective {qp.q[position]}"
        pairs = zip(A.indices[entries], A.data[entries], strict=True)
        yield from (f" {column} {rows[row]} {value}" for row, value in pairs if value)
        if integer[position] and not integer[position + 1 : position + 2].any():
            yield " MARKER 'MARKER' 'INTEND'"
    yield from ("RHS", f" RHS objective {-qp.constant}")
    sides = np.where(is_from_below, lower, upper)
    yield from (f" RHS {rows[row]} {sides[row]}" for row in np.flatnonzero(sides))
    yield "RANGES"
    widths = upper - lower
    yield from (f" RANGE {rows[row]} {widths[row]}" for row in np.flatnonzero(np.isfinite(widths) & (widths > 0)))
    yield "BOUNDS"
    box = bounds.box(qp)
    yield from _bound_lines(columns, box.lower, box.upper, integer)
    triangle = sp.tril(qp.P, format="csc").tocoo()
    if triangle.data.any():
        yield "QUADOBJ"
        triplets = zip(triangle.col, triangle.row, triangle.data, strict=True)
        yield from (f" {columns[first]} {columns[second]} {value}" for first, second, value in triplets if value)
    yield "ENDATA"


def _bound_lines(columns: list[str], lower: Floats, upper: Floats, integer: Mask) -> Iterator[str]:
    for column, low, high, is_integer in zip(columns, lower, upper, integer, strict=True):
        if low == high:
            yield f" FX BOUND {column} {low}"
        elif np.isinf(low) and np.isinf(high):
            yield f" FR BOUND {column}"
        else:
            yield f" LO BOUND {column} {low}" if np.isfinite(low) else f" MI BOUND {column}"
            if np.isfinite(high):
                yield f" UP BOUND {column} {high}"
            elif is_integer:  # Some readers take an integer with no upper bound for a binary.
                yield f" PL BOUND {column}"


def _names(blocks: tuple[Block, ...], count: int, prefix: str) -> list[str]:
    names = [f"{prefix}{position}" for position in range(count)]
    for block in blocks:
        # Readers split at white space, and many take only short ASCII names.
        family, *assets = (re.sub(r"[^\w.\-]", "_", text, flags=re.ASCII)[:100] for text in (block.name, *block.assets))
        for node, asset in np.argwhere(block.index >= 0):
            names[block.index[node, asset]] = f"{family}[{assets[asset]},{node + 1}]"
    return names


def _unique(names: list[str]) -> list[str]:
    first = {name: position for position, name in reversed(list(enumerate(names)))}
    return [name if first[name] == position else f"{name}~{position}" for position, name in enumerate(names)]


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
