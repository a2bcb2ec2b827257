"""What reproduces a run, and the versioned files that keep it."""

import hashlib
import json
import platform
import re
import shlex
import sys
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mecdf._version import __version__
from mecdf.analysis import coercion
from mecdf.analysis.options.base import flag
from mecdf.analysis.run import Outcome
from mecdf.analysis.spec import Analysis
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.files import FileWarning
from mecdf.files.notes import Caution, quoted
from mecdf.files.source import locate

RUN, BATCH = "run.json", "batch.json"
VERSION = 1
Record = dict[str, Any]

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "papermill")


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_input(given: str, base: Path = Path()) -> Path:
    """An input file, which must be one that can be read again."""
    as_is = base == Path() or given.startswith("~") or "://" in given
    path = locate(given if as_is else base / given)
    if not path.is_file():
        raise InputError(
            f"{quoted(given, 300)} is a pipe or a device, but a report records its input so that "
            "it can be run again; save the table to a file first"
        )
    return path


def input_names(analysis: Analysis) -> tuple[str, ...]:
    return (analysis.file, *analysis.join)


def describe_inputs(analysis: Analysis) -> list[dict[str, str]]:
    return [{"path": name, "sha256": checksum(find_input(name))} for name in input_names(analysis)]


def given_options(analysis: Analysis) -> dict[str, Any]:
    """The options that are not at their defaults."""
    plain = analysis.to_mapping()
    return {
        f.name: plain[f.name] for f in fields(analysis) if getattr(analysis, f.name) != f.default
    }


def recorded_options(record: Record) -> dict[str, Any]:
    """A run's options. Those that were added after it was recorded have their defaults."""
    defaults = {f.name: [] if f.default == () else f.default for f in fields(Analysis)}
    return defaults | dict(record["parameters"])


def as_typed(value: Any) -> str:
    """An option's value as the command takes it."""
    if isinstance(value, list):
        return ",".join(map(as_typed, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def command_line(analysis: Analysis) -> str:
    """The `mecdf estimate` command that writes the same estimates."""
    repeated = {f.name for f in fields(analysis) if f.metadata["read"] in _REPEATED}
    options, words = given_options(analysis), []
    path = options.pop("file")
    options.pop("percentiles", None)
    for name, value in options.items():
        for each in value if name in repeated else [value]:
            if each is True:
                words.append(flag(name))
            elif as_typed(each).startswith("-"):
                words.append(f"{flag(name)}={as_typed(each)}")
            else:
                words += [flag(name), as_typed(each)]
    words = ["mecdf", "estimate", "./" * path.startswith("-") + path, *words]
    return " ".join(map(_windows_word if sys.platform == "win32" else shlex.quote, words))


def _windows_word(word: str) -> str:
    """Unlike `subprocess.list2cmdline`, this also keeps cmd.exe from acting on < > & and |."""
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'


_REPEATED = (coercion.texts, coercion.marks)


@cache
def software() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"mecdf": __version__, "Python": platform.python_version(), **libraries}


def own_warnings(outcome: Outcome) -> list[MecdfWarning]:
    """An outcome's warnings, after the doubts that reading the file left among its notes."""
    doubts = [FileWarning(note) for note in outcome.prepared.notes if isinstance(note, Caution)]
    return [*doubts, *outcome.warnings]


def run_record(
    outcome: Outcome, inputs: list[dict[str, str]], warnings: list[MecdfWarning]
) -> Record:
    analysis = outcome.prepared.analysis
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "parameters": analysis.to_mapping(),
        "command": command_line(analysis),
        "inputs": inputs,
        "software": software(),
        "notes": [str(note) for note in outcome.prepared.notes],
        "warnings": [{"kind": type(w).__name__, "message": str(w)} for w in warnings],
    }


def check_version(found: Any, name: str, remedy: str, newest: int = VERSION) -> int:
    """Refuse a saved file's format version if it is missing or is past this release's."""
    if found is None:
        raise InputError(f"{name} has no format version; {remedy}")
    version = coercion.whole(found, f"the format version of {name}")
    if version > newest:
        raise InputError(
            f"{name} has format version {version}, and mecdf {__version__} reads up to version "
            f"{newest}; upgrade mecdf"
        )
    if version < 1:
        raise InputError(f"{name} has format version 0, which does not exist; {remedy}")
    return version


def read_record(path: Path) -> Record | None:
    """None if there is none. Its `files` are the outputs beside it, with their checksums."""
    if not path.exists():
        return None
    name = quoted(path, 300)
    remedy = "it is damaged or is not mecdf's, so move it away or choose another output folder"
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError, IsADirectoryError):
        record = None
    check_version(record.get("version") if isinstance(record, dict) else None, name, remedy)
    files = record.get("files")
    if record.get("format") != _format(path) or not isinstance(files, dict):
        raise InputError(f"{name} is not a record of a {path.stem}; {remedy}")
    if any(Path(file).anchor or ".." in Path(file).parts or not Path(file).name for file in files):
        raise InputError(f"{name} lists a file outside its folder; {remedy}")
    return dict(record)


def write_record(path: Path, record: Record) -> None:
    stamped = {"format": _format(path), "version": VERSION} | record
    path.write_text(json.dumps(stamped, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _format(path: Path) -> str:
    return f"mecdf {path.stem}"
