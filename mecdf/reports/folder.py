"""Output folders. Files are made out of sight, and replace only what an earlier run recorded."""

import errno
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from filelock import FileLock, Timeout

from mecdf.exceptions import InputError
from mecdf.notices.phrases import quoted
from mecdf.reports.run_record import RUN, Record, checksum, read_record, write_record

_STOPS = (signal.SIGINT, signal.SIGTERM)
_LOCK = ".mecdf-lock"
# How network file systems say that they have no locks. The last two differ only on macOS.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
_PARTIAL = ".mecdf-partial-"


def output_folder(given: object, name: str) -> Path:
    if not isinstance(given, str | os.PathLike) or given == "":
        raise InputError(f"{name} is {given!r}; name a folder, or . for this one")
    return Path(given).expanduser()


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
        """Move the files of `made` here in place of the earlier run's: all of them, or none."""
        paths = sorted(made.rglob("*"), key=lambda path: (_is_page(path.name), path))
        files = {p.relative_to(made).as_posix(): checksum(p) for p in paths if p.is_file()}
        files.pop(self.record_name, None)
        record = record | {"complete": True, "files": files}
        earlier = self.check(files)
        write_record(made / self.record_name, record)
        if self.folder.exists():
            self._exchange(earlier, list(files), made)
        else:
            self.folder.parent.mkdir(exist_ok=True)
            made.rename(self.folder)
        return record

    def withdraw(self, scratch: Path) -> None:
        """Remove the earlier run's files, which no longer answer what is asked: all, or none."""
        record = self.record()
        if record is not None:
            self._exchange(record["files"], [], fresh_folder(scratch))
            if not any((self.folder / name).exists() for name in record["files"]):
                (self.folder / self.record_name).unlink()
                _remove_if_empty(self.folder)

    def _exchange(self, earlier: Mapping[str, str | None], new: list[str], made: Path) -> None:
        """Old files are set aside before a new one comes, so that a failure can be undone.

        Pages go first and come last. A file with a checksum stays if someone has edited it since.
        """
        aside, record = fresh_folder(made), self.folder / self.record_name
        listed = {**earlier, **dict.fromkeys(new)}
        # If the process is killed midway, this tells the next run which files are ours.
        interim = fresh_folder(aside) / self.record_name
        write_record(interim, {"complete": False, "files": listed})
        undo: list[tuple[Path, Path]] = []
        with uninterrupted():
            try:
                with _naming(record):
                    if recorded := record.exists():
                        shutil.copy2(record, aside / record.name)
                    interim.replace(record)
                undo.append((aside / record.name, record) if recorded else (record, interim))
                for number, name in enumerate(sorted(listed, key=lambda n: not _is_page(n))):
                    with _naming(path := self.folder / name):
                        if self._may_remove(path, listed[name]):
                            undo.append((path.replace(aside / str(number)), path))
                for name in [*new, self.record_name] if new else []:
                    with _naming(path := self.folder / name):
                        path.parent.mkdir(parents=True, exist_ok=True)
                        undo.append(((made / name).replace(path), made / name))
            except OSError:
                for source, target in reversed(undo):
                    source.replace(target)
                raise

    def _may_remove(self, path: Path, digest: str | None) -> bool:
        ours = path.is_file() and self._is_inside(path) and not self._is_input(path)
        return ours and (digest is None or digest == checksum(path))

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and path.samefile(each) for each in self.inputs)

    def _is_inside(self, path: Path) -> bool:
        return path.parent.resolve().is_relative_to(self.folder.resolve())


def _is_page(name: str) -> bool:
    return name.endswith(".html")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        raise OSError(
            f"{quoted(path, 300)} cannot be replaced ({problem.strerror or problem}), so the "
            "earlier results were kept; close any program that has it open, and run again"
        ) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops this lock when its holder dies, so a kill never leaves a folder locked.

    Where the system has no locks, the run goes on without: a file in their place outlives a kill.
    """
    lock = FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run of mecdf is writing to {quoted(folder, 300)}; wait for it to end, or "
            "choose another output folder"
        ) from None
    except OSError as problem:
        if problem.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        if os.name == "posix":  # on Windows, filelock removes the file once it has closed it
            with suppress(OSError):
                (folder / _LOCK).unlink()
        lock.release()


def _sweep(folder: Path) -> None:
    for path in folder.glob(_PARTIAL + "*"):
        shutil.rmtree(path, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat a request to terminate as Ctrl-C, and let no second one cut the cleaning up short."""
    received: list[int] = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    with _handled(interrupt):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off either until the block ends."""
    received: list[int] = []
    try:
        with _handled(lambda number, frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _handled(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in _STOPS if main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
