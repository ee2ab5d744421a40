"""The file of a recording. It gets its name once it can be read, and never takes another's."""

import errno
import itertools
import logging
import os
import secrets
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from edge.recordings import hdf5
from edge.recordings.writing.csv_writer import CsvWriter
from edge.recordings.writing.hdf5_writer import Hdf5Writer
from edge.recordings.writing.pieces import Form, Piece
from edge.runtime.errors import HandrailError, InputError

log = logging.getLogger(__name__)

SUFFIXES = {"csv": (".csv",), "hdf5": hdf5.SUFFIXES}
_NO_HARD_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)


class Writer(Protocol):
    """Appends samples to an open file in one format."""

    def append(self, piece: Piece) -> None:
        """However this ends, what was appended before stays readable."""


_WRITERS: dict[str, Callable[[int, Form], Writer]] = {"csv": CsvWriter, "hdf5": Hdf5Writer}


class Output:
    """The file that a recording is written to, which is made when the first samples come.

    `target` is a new file, or a folder in which to take the next Walking_DataN.
    """

    def __init__(self, target: Path, kind: str | None) -> None:
        self.path: Path | None = None
        self._descriptor: int | None = None
        self._writer: Writer | None = None
        try:
            self._named = None if target.is_dir() else target
            self._folder = target.parent if self._named else target
            self.kind = _kind_of(target, kind) if self._named else kind or "hdf5"
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise InputError(f"cannot write to {target}: {error.strerror}") from None

    def write(self, piece: Piece) -> None:
        try:
            if self._writer:
                self._writer.append(piece)
            else:
                self._create(piece)
        except OSError as error:
            place = self.path or self._named or self._folder
            raise HandrailError(f"cannot write to {place}: {error.strerror}") from None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)

    def _create(self, first: Piece) -> None:
        draft = self._folder / f".handrail-{secrets.token_hex(6)}"
        self._descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            self._writer = _WRITERS[self.kind](self._descriptor, first.form)
            self._writer.append(first)
            self.path = next(path for path in self._names() if _claim(path, draft))
        finally:
            draft.unlink(missing_ok=True)

    def _names(self) -> Iterator[Path]:
        if self._named:
            yield self._named
            log.warning("%s has appeared meanwhile, so another name is taken", self._named)
        for number in itertools.count(1):
            yield self._folder / f"Walking_Data{number}{SUFFIXES[self.kind][0]}"


def _kind_of(file: Path, asked: str | None) -> str:
    if os.path.lexists(file):
        raise InputError(f"{file} exists, and a recording never replaces a file")
    kind = next((kind for kind, ends in SUFFIXES.items() if file.suffix.lower() in ends), asked)
    if kind is None:
        raise InputError(f"{file} is not a folder, and does not end in .csv or .h5")
    if asked not in (None, kind):
        raise InputError(f"--format {asked} does not go with the name {file}")
    return kind


def _claim(path: Path, draft: Path) -> bool:
    """Give the draft this name, unless that is taken."""
    try:
        try:
            os.link(draft, path)
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            path.touch(exist_ok=False)  # FAT, as on most memory sticks
            draft.replace(path)
    except FileExistsError:
        return False
    return True
