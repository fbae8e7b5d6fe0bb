"""The files and sheets of a panel, and where among them each series is."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from smcinfer.errors import InputError
from smcinfer.returns.cells.vocabulary import words
from smcinfer.returns.formats.archives import TABLE_SUFFIXES
from smcinfer.returns.formats.sources import content_of, file_name, is_file
from smcinfer.returns.layout.fields import series_columns, series_names
from smcinfer.returns.layout.names import listed
from smcinfer.returns.options import Name, SeveralPartsError
from smcinfer.returns.reading import Reader
from smcinfer.returns.table import Column

_PACKED = (".gz", ".bz2", ".xz", ".zip")


class Place(NamedTuple):
    reader: Reader
    column: str


class Parts:
    """A source, or several, each opened with a `Reader`.

    Attributes:
        failures: Why each file or sheet that gave no series did not.
        unread: The sheets that hold no table, and the columns that are not series.
    """

    def __init__(self, source: Any, kind: str | None, options: Mapping[str, Any]) -> None:
        self._kind = kind
        self._readers: list[tuple[str, Reader]] = []
        self._places: list[tuple[str, Place]] = []
        self.failures: dict[str, str] = {}
        self.unread: list[str] = []
        for title, each in _sources(source):
            self._open(title, each, options)

    def find(self, wanted: Sequence[Name] | None) -> dict[str, Place]:
        """Every series, or those that go by these names."""
        found = (
            self._places if wanted is None else [e for name in wanted for e in self._named(name)]
        )
        places = dict(found)
        if repeated := [name for name, place in found if places[name] != place]:
            raise InputError(
                f"Two series are called {repeated[0]!r}: read one sheet or file, or give the files "
                "as a dict, whose keys name them."
            )
        return places

    def _open(self, title: str, source: Any, options: Mapping[str, Any]) -> None:
        """Only one of several parts has a title, and only such a one may fail."""
        try:
            source = content_of(source) if is_file(source) else source
            reader = Reader(source, **options)
            series = reader.series(self._kind)
        except InputError as error:
            if isinstance(error, SeveralPartsError) and error.parts and not options[error.option]:
                self.unread += error.others
                for part in error.parts:
                    name = part if error.option == "sheet" else _stem(part)
                    self._open(name, source, {**options, error.option: part})
            elif title:
                self.failures[title] = str(error)
            else:
                raise
            return
        self._readers.append((title, reader))
        self._places += _placed(title, reader, series)
        taken = {column.name for column in series}
        columns = (*reader.numeric_columns(), *reader.columns_without_numbers())
        self.unread += [name for name in columns if name not in taken]
        if title and not series:
            self.failures[title] = "It holds no prices or returns."

    def _named(self, wanted: Name) -> list[tuple[str, Place]]:
        """A series by its name, or else each series' column of that heading, such as "Open"."""
        text = str(wanted)
        found = [each for each in self._places if each[0] == text] or [
            each for each in self._places if words(each[0]) == words(text)
        ]
        if found:
            return found
        if text in self.failures:
            raise InputError(f"{text} cannot be read. {self.failures[text]}")
        for title, reader in self._readers:
            try:
                found += _placed(title, reader, series_columns(reader.columns(wanted), self._kind))
            except InputError:  # another part may have it
                continue
        if not found:
            choices = listed([name for name, _ in self._places])
            raise InputError(f"There is no series {wanted!r}: choose among {choices}.")
        return found


def _placed(title: str, reader: Reader, columns: list[Column]) -> list[tuple[str, Place]]:
    if not columns:
        return []
    names = [title] if title and len(columns) == 1 else series_names(columns)
    return [(name, Place(reader, c.name)) for name, c in zip(names, columns, strict=True)]


def _sources(source: Any) -> Iterator[tuple[str, Any]]:
    if file_name(source) is not None and Path(source).expanduser().is_dir():
        folder, known = Path(source).expanduser(), (*TABLE_SUFFIXES, *_PACKED)
        source = [path for path in sorted(folder.glob("[!.~]*")) if path.suffix.lower() in known]
        if not source:
            raise InputError(f"The folder {folder} holds no table, such as a CSV file.")
    if isinstance(source, Mapping):
        yield from ((str(name), each) for name, each in source.items())
    elif isinstance(source, list | tuple) and all(isinstance(s, str | PathLike) for s in source):
        yield from ((_stem(path), path) for path in source)
    else:
        yield "", source


def _stem(path: str | PathLike[str]) -> str:
    """AAPL for AAPL.csv.gz, and BRK.B for BRK.B.csv."""
    name = Path(Path(path).name)
    for suffixes in (_PACKED, TABLE_SUFFIXES):
        name = name.with_suffix("") if name.suffix.lower() in suffixes else name
    return str(name)
