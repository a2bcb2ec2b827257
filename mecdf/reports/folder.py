"""Output folders. Files are made out of sight, and replace only what an earlier run recorded."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mecdf.exceptions import InputError
from mecdf.files.notes import quoted
from mecdf.reports.record import RUN, Record, checksum, read_record, write_record
from mecdf.reports.signals import uninterrupted

_LOCK = ".mecdf-lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as on some network file systems
_PARTIAL = ".mecdf-partial-"


@contextmanager
def workspace(folder: Path) -> Iterator[Path]:
    """Hold a folder against other runs, and give a hidden one inside it to make files in."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"{quoted(folder, 300)} cannot be a folder: a file is in the way"
        ) from None
    try:
        with _locked(folder):
            _sweep(folder)
            try:
                yield fresh_folder(folder.absolute(), _PARTIAL)
            finally:
                _sweep(folder)
    finally:
        for path in new:
            _remove_if_empty(path)


def fresh_folder(parent: Path, prefix: str = "") -> Path:
    """Unlike a temporary folder it has the usual permissions, as it may become an output."""
    path = parent / (prefix + uuid.uuid4().hex[:12])
    path.mkdir()
    return path


@dataclass(frozen=True)
class Destination:
    """A folder, the name of the record that lists mecdf's files in it, and the run's inputs."""

    folder: Path
    inputs: Collection[Path]
    record_name: str = RUN

    def record(self) -> Record | None:
        return read_record(self.folder / self.record_name)

    def check(self, names: Iterable[str]) -> dict[str, str | None]:
        """Refuse to write over an input or another's file. Returns the earlier run's files."""
        ours = (self.record() or {}).get("files", {})
        for name in [*names, self.record_name]:
            path = self.folder / name
            if self._is_input(path):
                fault = "is an input of this run"
            elif not self._is_inside(path):
                fault = "is behind a link that leaves the output folder"
            elif path.is_dir() or (os.path.lexists(path) and name not in (*ours, self.record_name)):
                fault = "is not from an earlier run of mecdf"
            else:
                continue
            raise InputError(
                f"{quoted(path, 300)} {fault}, and would be written over; move it away, or choose "
                "another output folder"
            )
        return dict(ours)

    def publish(self, made: Path, record: Record) -> Record:
        """Move the files of `made` here, in place of the earlier run's, and record them."""
        paths = sorted(made.rglob("*"), key=lambda path: (path.suffix == ".html", path))
        files = {p.relative_to(made).as_posix(): checksum(p) for p in paths if p.is_file()}
        files.pop(self.record_name, None)
        record = record | {"complete": True, "files": files}
        earlier = self.check(files)
        with uninterrupted():
            if not self.folder.exists():
                write_record(made / self.record_name, record)
                self.folder.parent.mkdir(exist_ok=True)
                made.rename(self.folder)
                return record
            # If the process is killed from here on, the next run still knows which files are ours.
            self._write(made, {"complete": False, "files": earlier | dict.fromkeys(files)})
            self._remove(earlier | dict.fromkeys(files))
            for name in files:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (made / name).replace(self.folder / name)
            self._write(made, record)
        return record

    def withdraw(self) -> None:
        """Remove the earlier run's files, which no longer answer what is being asked."""
        record = self.record()
        if record is not None:
            with uninterrupted():
                self._remove(record["files"])
                if not any((self.folder / name).exists() for name in record["files"]):
                    (self.folder / self.record_name).unlink()
                    _remove_if_empty(self.folder)

    def _remove(self, files: dict[str, str | None]) -> None:
        """Pages go first. A file with a checksum stays if someone has edited it since."""
        for name in reversed(files):
            path = self.folder / name
            removable = path.is_file() and self._is_inside(path) and not self._is_input(path)
            if removable and files[name] in (None, checksum(path)):
                path.unlink()

    def _write(self, scratch: Path, record: Record) -> None:
        write_record(scratch / self.record_name, record)
        (scratch / self.record_name).replace(self.folder / self.record_name)

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and path.samefile(each) for each in self.inputs)

    def _is_inside(self, path: Path) -> bool:
        return path.parent.resolve().is_relative_to(self.folder.resolve())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops this lock when its holder dies, so a kill never leaves a folder locked."""
    path = folder / _LOCK
    with path.open("ab") as stream:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our opening and locking it.
            held = os.path.samestat(os.fstat(stream.fileno()), path.stat())
        except (BlockingIOError, PermissionError, FileNotFoundError):
            held = False
        except OSError as problem:
            if problem.errno not in _NO_LOCKS:
                raise
            held = True
        if not held:
            raise InputError(
                f"another run of mecdf is writing to {quoted(folder, 300)}; wait for it to end, or "
                "choose another output folder"
            )
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _sweep(folder: Path) -> None:
    for path in folder.glob(_PARTIAL + "*"):
        shutil.rmtree(path, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
