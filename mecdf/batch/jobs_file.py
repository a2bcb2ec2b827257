"""A batch file's structure: defaults, jobs and matrices, written out as one entry for each job."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecdf.batch.yaml_text import Key, read_yaml
from mecdf.exceptions import InputError
from mecdf.notices.phrases import quoted, suggestion
from mecdf.reports.parameters import OPTIONS
from mecdf.reports.run_record import VERSION, check_version

MAX_JOBS = 10_000
SETTINGS = ("template", "parameters", "time_limit")

_SHARED = (*OPTIONS, *SETTINGS)


@dataclass(frozen=True)
class Entry:
    """One job as the file has it. `words` tell it from the others, and make its name."""

    keys: dict[str, Any]
    words: tuple[str, ...]
    named: bool  # by the user


def read_entries(path: Path) -> tuple[list[Entry], list[str]]:
    """The jobs, and a message for each unknown key. Other faults of structure are raised."""
    content = read_yaml(path)
    version = content.get("version") if isinstance(content, dict) else None
    check_version(version, "it", f'begin it with the line "version: {VERSION}"')
    reader = _Reader()
    top = reader.mapping(content, "the file", ("version", "defaults", "jobs", "matrix"))
    defaults = reader.mapping(top.get("defaults", {}), "defaults", _SHARED)
    jobs = top.get("jobs", [])
    if not isinstance(jobs, list):
        raise InputError('jobs must be a list: begin each job with "- "')
    groups = [reader.mapping(job, "a job", (*_SHARED, "name", "matrix")) for job in jobs]
    if "matrix" in top:
        groups.append({"matrix": top["matrix"]})
    entries: list[Entry] = []
    for group in groups:
        entries += reader.expand(defaults, group, MAX_JOBS - len(entries))
    if not entries and not reader.unknown:
        raise InputError("it has no jobs; list them under jobs, or give a matrix")
    return entries, list(dict.fromkeys(reader.unknown))


class _Reader:
    def __init__(self) -> None:
        self.unknown: list[str] = []

    def mapping(self, given: Any, what: str, known: Collection[str]) -> dict[str, Any]:
        if not isinstance(given, dict):
            raise InputError(f'{what} must be "key: value" lines, not {quoted(given)}')
        for key in given:
            if key not in known:
                self._refuse(key, what, known)
        return {str(key): value for key, value in given.items() if key in known}

    def expand(self, defaults: dict[str, Any], job: dict[str, Any], room: int) -> Iterator[Entry]:
        matrix, name = job.pop("matrix", None), job.pop("name", None)
        if matrix is not None and not (isinstance(matrix, dict) and matrix):
            raise InputError('a matrix must be "key: [value, value]" lines')
        axes = [self._axis(key, values) for key, values in (matrix or {}).items()]
        if math.prod(map(len, axes)) > room:
            raise InputError(f"it has more jobs than the limit of {MAX_JOBS:,}; split it")
        _check_overlap(job, axes)
        stem = [] if name is None else [_name(name)]
        if name is None:
            stem = [word for key in _NAMING if key in job for word in _words(key, job[key])]
        for choices in itertools.product(*axes):
            keys = _over(defaults, job)
            for changes, _ in choices:
                keys = _over(keys, changes)
            words = [*stem, *(word for _, said in choices for word in said)]
            words = words or _words("value", keys.get("value")) or ["job"]
            yield Entry(keys, tuple(words), named=name is not None and not axes)

    def _axis(self, key: Key, values: Any) -> list[tuple[dict[str, Any], list[str]]]:
        """Each choice's keys and words. A choice is one value, or keys that go together."""
        if not isinstance(values, list) or not values:
            raise InputError(f"line {key.line}: in a matrix, {quoted(key)} needs a list of values")
        choices = []
        for value in values:
            if isinstance(value, dict) and key != "parameters":
                changes = self.mapping(value, "a matrix", (*_SHARED, "name"))
                name = changes.pop("name", None)
                first = next(iter(changes.items()), ("", None))
                choices.append((changes, _words(*first) if name is None else [_name(name)]))
            else:
                if key not in _SHARED:
                    self._refuse(key, "a matrix", _SHARED)
                choices.append(({str(key): value}, _words(key, value)))
        return choices

    def _refuse(self, key: Key, what: str, known: Collection[str]) -> None:
        otherwise = f"use {', '.join(known)}"
        if len(known) > 10:
            otherwise = "the keys are the options of mecdf estimate --help, with underscores"
        elif key in _SHARED:
            known, otherwise = (), "put it under defaults"
        hint = suggestion(key, known, otherwise)
        self.unknown.append(f"line {key.line}: {quoted(key)} is not a key of {what}; {hint}")


_NAMING = ("value", "domain", "by", "wave", "method")


def _over(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A template's own parameters are overridden one by one, like all other keys."""
    both = [each.get("parameters") for each in (keys, changes)]
    if isinstance(both[0], dict) and isinstance(both[1], dict):
        return keys | changes | {"parameters": both[0] | both[1]}
    return keys | changes


def _check_overlap(job: dict[str, Any], axes: list[list[tuple[dict[str, Any], list[str]]]]) -> None:
    seen = set(job)
    for axis in axes:
        keys = {key for changes, _ in axis for key in changes} - {"parameters"}
        if twice := sorted(keys & seen):
            raise InputError(
                f"{twice[0]} is set both by a matrix's list and by another list or its job, so one "
                "would be ignored; set it in one place"
            )
        seen |= keys


def _name(given: Any) -> str:
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"a name must be text, not {quoted(given)}")
    return given


def _words(key: str, value: Any) -> list[str]:
    if value is None:
        return []
    if isinstance(value, dict):
        return [word for pair in value.items() for word in _words(*pair)]
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if key in ("file", "template"):
        return [Path(text).stem or text]
    return [text] if key in ("value", "method", "label", "domain", "scale") else [key, text]
