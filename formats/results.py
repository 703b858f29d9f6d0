"""Write columns of results as CSV, NumPy's .npz or MATLAB's .mat."""

import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.errors import ErgaticError, Place, warn
from ergatic.formats.output import copy_permissions, is_stream, replacing, reporting_failure, writable_target
from ergatic.formats.text import FilePath

# Each name has an array with a row for every time or case; a second axis holds a vector signal's elements.
Columns = Mapping[str, ArrayLike]

STANDARD_OUTPUT = "-"

_FORMULA_STARTS = ("=", "+", "-", "@")
_CELLS_AT_ONCE = 100_000
_MATLAB_NAME_LENGTH = 63


@runtime_checkable
class Study(Protocol):
    """Results that lay themselves out: as a table for CSV, and as arrays of any shape for the other formats."""

    def columns(self) -> Columns: ...
    def arrays(self) -> Columns: ...


def columns_of(results: Result | Values | Study, suffix: str) -> Columns:
    """Return what a file with that ending holds of an analysis's results."""
    if isinstance(results, Study):
        return results.columns() if suffix == ".csv" else results.arrays()
    if isinstance(results, Result):
        return with_time(results, results)
    return {name: [value] for name, value in results.items()}


def with_time(result: Result, outputs: Iterable[str]) -> Mapping[str, Any]:
    """Return a run's columns, led by the time under a name that no output has."""
    clock = "time"
    while clock in result:
        clock += "_"
    return {clock: result.time, **{name: result[name] for name in outputs}}


def write_results(path: FilePath, columns: Columns) -> None:
    """Write columns in the format that the name's ending asks for, whole or not at all."""
    write = _WRITERS[results_suffix(path)]
    with _destination(path) as file:
        write(file, columns)


def results_suffix(path: FilePath) -> str:
    """Return the format that a name asks for. Call it before a long run, to refuse an unknown one early."""
    suffix = Path(path).suffix.lower() if goes_to_file(path) else ".csv"
    if suffix not in _WRITERS:
        raise ErgaticError(f"the name must end in one of {', '.join(_WRITERS)}.", Place(os.fspath(path)))
    return suffix


def goes_to_file(path: FilePath) -> bool:
    """Tell a file from standard output, a pipe or a device."""
    return path != STANDARD_OUTPUT and not is_stream(path)


def partial_names(path: FilePath) -> Iterator[str]:
    """Yield the names for unfinished results: out.partial.csv, out.partial2.csv and so on."""
    stem, suffix = os.path.splitext(path)
    return (f"{stem}.partial{number if number > 1 else ''}{suffix}" for number in count(1))


def write_csv(path: FilePath, columns: Columns) -> None:
    """Write CSV whatever the name ends in, whole or not at all. The name `-` is standard output."""
    with _destination(path) as file:
        _write_csv(file, columns)


@contextmanager
def streaming_csv(path: FilePath) -> Iterator[Callable[[Columns], None]]:
    """Give a function that appends a batch of rows, each batch with the same columns.

    Rows gather in `NAME.partial.csv`, which takes the place of `path` at the end. If the work is cut short, the
    finished rows are kept: under `path` if no such file was there, and else in the partial file, with a warning.
    """
    if not goes_to_file(path):
        with _destination(path) as stream:
            yield _CsvRows(stream).append
        return
    with reporting_failure(path):
        target = writable_target(path)
        partial = _claim_partial(target)
        rows = None
        try:
            with open(partial, "wb") as file:
                rows = _CsvRows(file)
                yield rows.append
                os.fsync(file.fileno())
            os.replace(partial, target)
        except BaseException:
            with suppress(OSError):
                _keep_finished_rows(partial, target, rows.finished_bytes if rows else 0)
            raise


def _guarded(name: str) -> str:
    """Guard text that a spreadsheet would run as a formula, with the apostrophe that marks text there."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name


@contextmanager
def _destination(path: FilePath) -> Iterator[BinaryIO]:
    if path != STANDARD_OUTPUT:
        with replacing(path) as file:
            yield file
        return
    with reporting_failure("standard output"):
        sys.stdout.flush()
        yield sys.stdout.buffer


def _claim_partial(target: Path) -> Path:
    """Create a partial file under a name that no earlier or concurrent sweep holds."""
    for partial in map(Path, partial_names(target)):
        with suppress(FileExistsError):
            partial.touch(exist_ok=False)
            break
    copy_permissions(target, partial)
    return partial


def _keep_finished_rows(partial: Path, target: Path, size: int) -> None:
    if not size:
        partial.unlink()
        return
    os.truncate(partial, size)  # a row cut off in the middle of a number would read as another number
    if target.exists():
        warn(f"'{target.name}' was left as it was; the rows that were finished are in '{partial.name}'.")
    else:
        os.replace(partial, target)


class _CsvRows:
    """Writes UTF-8 rows with every digit of each number."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._is_standard_output = file is getattr(sys.stdout, "buffer", None)
        self._header: list[str] | None = None
        self.finished_bytes = 0

    def append(self, columns: Columns) -> None:
        names, arrays = _scalar_columns(columns)
        lengths = set(map(len, arrays))
        if len(lengths) > 1 or self._header not in (None, names):
            raise ErgaticError("the columns of a table must be equally long, and the same in every batch.")
        if self._header is None:
            self._header = names
            # Without a byte-order mark, Excel reads other scripts as its own code page.
            mark = "" if "".join(names).isascii() or self._is_standard_output else "\ufeff"
            self._write(mark + ",".join(map(_text_cell, names)) + "\n")
        step = max(_CELLS_AT_ONCE // max(len(arrays), 1), 1)
        for start in range(0, max(lengths, default=0), step):
            cells = [_cells(array[start : start + step]) for array in arrays]
            self._write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")

    def _write(self, text: str) -> None:
        data = text.encode(errors="replace")
        self._file.write(data)
        self._file.flush()
        self.finished_bytes += len(data)


def _scalar_columns(columns: Columns) -> tuple[list[str], list[NDArray[Any]]]:
    """Give each element of a vector its own column, `name[1]`, `name[2]` and so on."""
    names, arrays = [], []
    for name, values in columns.items():
        array = np.atleast_1d(values)
        for index in np.ndindex(array.shape[1:]):
            names.append(name + "".join(f"[{position + 1}]" for position in index))
            arrays.append(array[:, *index])
    return names, arrays


def _cells(array: NDArray[Any]) -> Iterator[str]:
    return map(repr if array.dtype.kind in "fiu" else _text_cell, array.tolist())


def _text_cell(value: object) -> str:
    if isinstance(value, int | float):
        return str(value)
    text = _guarded("" if value is None else str(value))
    # Semicolons and tabs are quoted too, for the spreadsheets that split at them.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _write_csv(file: BinaryIO, columns: Columns) -> None:
    _CsvRows(file).append(columns)


def _write_npz(file: BinaryIO, columns: Columns) -> None:
    # numpy.savez takes names as keywords, so it would trip over an output called `file`.
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, _storable(values), allow_pickle=False)


def _write_mat(file: BinaryIO, columns: Columns) -> None:
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    variables = {}
    for name, variable in _matlab_names(list(columns)).items():
        array = _storable(columns[name])
        variables[variable] = array.astype(object) if array.dtype.kind == "U" else array
    try:
        savemat(file, variables, oned_as="column")
    except (MatWriteError, OverflowError):
        raise ErgaticError("a column is too large for a .mat file. Save as .npz instead.") from None


def _storable(values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    return array.astype(str) if array.dtype == object else array


def _matlab_names(names: list[str]) -> dict[str, str]:
    """Return a distinct MATLAB identifier for each name, and say which had to change."""
    valid = {name for name in names if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)}
    chosen = {name: name for name in valid if len(name) <= _MATLAB_NAME_LENGTH}
    taken = set(chosen)
    for name in names:
        if name not in chosen:
            stem = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[: _MATLAB_NAME_LENGTH - 10]
            stem = stem if stem[:1].isalpha() else f"x{stem}"
            candidates = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
            chosen[name] = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(chosen[name])
    if changed := [f"'{name}' as {chosen[name]}" for name in names if chosen[name] != name]:
        warn(f"MATLAB does not allow some of the names, so the file has {', '.join(changed)}.")
    return {name: chosen[name] for name in names}


_WRITERS = {".csv": _write_csv, ".npz": _write_npz, ".mat": _write_mat}
