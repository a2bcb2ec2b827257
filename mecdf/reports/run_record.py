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
from mecdf.analysis.answers import Estimate
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import locate
from mecdf.notices import Notice, warnings_among
from mecdf.notices.phrases import flag, quoted

RUN, BATCH = "run.json", "batch.json"
VERSION = 1
Record = dict[str, Any]
Input = dict[str, Any]  # its `path` as given, and its `sha256`

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "papermill")
_REPEATED = (coercion.texts, coercion.marks)
_OTHER_TABLES = (
    *("percentiles", "cuts", "class_labels", "mean", "design_effect", "difference", "compare"),
)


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


def input_names(analysis: Analysis) -> list[str]:
    """The files that an analysis reads: its table, those joined to it, and any other."""
    names = analysis.file, *analysis.join, analysis.joint_probabilities
    return [name for name in names if name is not None]


def find_inputs(analysis: Analysis, base: Path = Path()) -> list[Path]:
    if analysis.file is None:
        raise InputError("the file is required")
    return [find_input(name, base) for name in input_names(analysis)]


def describe_inputs(analysis: Analysis) -> list[Input]:
    paths = zip(input_names(analysis), find_inputs(analysis), strict=True)
    return [{"path": name, "sha256": checksum(path)} for name, path in paths]


def inputs_behind(result: Estimate) -> tuple[list[Input], list[Path]]:
    """The inputs of an estimate that was made earlier, and those that are still files.

    A table in memory has no checksum, nor has a file that has changed since it was read.
    """
    fitting, inputs, paths = result.fitting, [], []
    for name in input_names(fitting.prepared.analysis):
        path = fitting.base / Path(name).expanduser()
        if path.is_file():
            paths.append(path)
        same = path.is_file() and path.stat().st_mtime_ns <= fitting.time_ns
        inputs.append({"path": name, "sha256": checksum(path) if same else None})
    return inputs, paths


def given_options(analysis: Analysis) -> dict[str, Any]:
    """The options that are not at their defaults."""
    plain = analysis.to_mapping()
    return {
        f.name: plain[f.name] for f in fields(analysis) if getattr(analysis, f.name) != f.default
    }


def recorded_options(record: Record) -> dict[str, Any]:
    """A run's options. Those that were added after it was recorded have their defaults."""
    defaults: Record = {f.name: [] if f.default == () else f.default for f in fields(Analysis)}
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
    for name, value in options.items():
        if name in _OTHER_TABLES:
            continue
        for each in value if name in repeated else [value]:
            if each is True:
                words.append(flag(name))
            elif as_typed(each).startswith("-"):
                words.append(f"{flag(name)}={as_typed(each)}")
            else:
                words += [flag(name), as_typed(each)]
    if path.startswith("-"):  # it would be taken for a flag
        path = f"./{path}"
    words = ["mecdf", "estimate", path, *words]
    return " ".join(map(_windows_word if sys.platform == "win32" else shlex.quote, words))


def _windows_word(word: str) -> str:
    """Unlike `subprocess.list2cmdline`, this also keeps cmd.exe from acting on < > & and |."""
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'


@cache
def software() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"mecdf": __version__, "Python": platform.python_version(), **libraries}


def run_record(result: Estimate, inputs: list[Input], notices: list[Notice]) -> Record:
    """What run.json holds, with the warnings among the notices.

    Its `command` is None unless every input is a file that can be read again.
    """
    analysis = result.fitting.prepared.analysis
    repeatable = analysis.file is not None and all(each["sha256"] for each in inputs)
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "parameters": analysis.to_mapping(),
        "command": command_line(analysis) if repeatable else None,
        "inputs": inputs,
        "software": software(),
        "notes": result.notes,
        "warnings": list_warnings(notices),
    }


def list_warnings(notices: list[Notice]) -> list[dict[str, str]]:
    """The warnings among the notices, as run.json and warnings.csv store them."""
    return [{"kind": type(w).__name__, "message": str(w)} for w in warnings_among(notices)]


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
