"""Reading a batch file: its YAML, and its defaults, jobs and matrices as one entry for each job."""

import codecs
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mecdf.exceptions import InputError
from mecdf.notices.phrases import quoted, suggestion
from mecdf.reports.run_record import VERSION, check_version
from mecdf.reports.template import OPTIONS

MAX_JOBS = 10_000
MAX_BYTES = 2 * 10**6
MAX_VALUES = 500_000  # with aliases written out
MAX_DEPTH = 20

SETTINGS = ("template", "parameters", "time_limit")  # the keys that are not analysis options
_JOB_KEYS = (*OPTIONS, *SETTINGS)
_MOST_KEYS_LISTED = 10

# A job without a name is named after these keys of its own, and after its choices in a matrix.
_NAMING_KEYS = ("value", "domain", "by", "wave", "method")
# A name has "smooth" for the method, but "by-region" for any key that is not among these.
_CLEAR_WITHOUT_KEY = ("value", "method", "label", "domain", "scale")


class Key(str):
    """A mapping's key, which knows its line."""

    line: int


@dataclass(frozen=True)
class Entry:
    """One job as the file has it. `words` tell it from the others, and make its name."""

    keys: dict[str, Any]
    words: tuple[str, ...]
    named_by_user: bool


class _Choice(NamedTuple):
    """One item of a matrix's list: the keys that it sets, and the words that it adds to a name."""

    keys: dict[str, Any]
    words: list[str]


def read_entries(path: Path) -> tuple[list[Entry], list[str]]:
    """The jobs, and a message for each unknown key. Other faults of structure are raised."""
    content = read_yaml(path)
    version = content.get("version") if isinstance(content, dict) else None
    check_version(version, "it", f'begin it with the line "version: {VERSION}"')
    reader = _EntryReader()
    top = reader.mapping(content, "the file", ("version", "defaults", "jobs", "matrix"))
    defaults = reader.mapping(top.get("defaults", {}), "defaults", _JOB_KEYS)
    listed = top.get("jobs", [])
    if not isinstance(listed, list):
        raise InputError('jobs must be a list: begin each job with "- "')
    jobs = [reader.mapping(job, "a job", (*_JOB_KEYS, "name", "matrix")) for job in listed]
    if "matrix" in top:
        jobs.append({"matrix": top["matrix"]})
    entries: list[Entry] = []
    for job in jobs:
        entries += reader.expand(defaults, job, room=MAX_JOBS - len(entries))
    if not entries and not reader.unknown_keys:
        raise InputError("it has no jobs; list them under jobs, or give a matrix")
    return entries, list(dict.fromkeys(reader.unknown_keys))


class _EntryReader:
    """It reads on past an unknown key, so that all such keys can be refused at once."""

    def __init__(self) -> None:
        self.unknown_keys: list[str] = []

    def mapping(self, given: Any, what: str, known: Collection[str]) -> dict[str, Any]:
        """The known keys of one part of the file, which messages call `what`."""
        if not isinstance(given, dict):
            raise InputError(f'{what} must be "key: value" lines, not {quoted(given)}')
        for key in given:
            if key not in known:
                self._add_unknown(key, what, known)
        return {str(key): value for key, value in given.items() if key in known}

    def expand(self, defaults: dict[str, Any], job: dict[str, Any], room: int) -> Iterator[Entry]:
        """One entry for each combination of the job's matrix, or just one if it has none."""
        matrix, name = job.pop("matrix", None), job.pop("name", None)
        axes = []
        if matrix is not None:
            if not isinstance(matrix, dict) or not matrix:
                raise InputError('a matrix must be "key: [value, value]" lines')
            axes = [self._axis(key, values) for key, values in matrix.items()]
        if math.prod(map(len, axes)) > room:
            raise InputError(f"it has more jobs than the maximum of {MAX_JOBS:,}; split it")
        _check_overlap(job, axes)

        if name is None:
            stem = [word for key in _NAMING_KEYS for word in _words(key, job.get(key))]
        else:
            stem = [_as_name(name)]
        for choices in itertools.product(*axes):
            keys, words = _overridden(defaults, job), list(stem)
            for choice in choices:
                keys = _overridden(keys, choice.keys)
                words += choice.words
            if not words:
                words = _words("value", keys.get("value")) or ["job"]
            yield Entry(keys, tuple(words), named_by_user=name is not None and not axes)

    def _axis(self, key: Key, values: Any) -> list[_Choice]:
        """One list of a matrix."""
        if not isinstance(values, list) or not values:
            raise InputError(f"line {key.line}: in a matrix, {quoted(key)} needs a list of values")
        return [self._choice(key, value) for value in values]

    def _choice(self, key: Key, value: Any) -> _Choice:
        """A choice is one value of the list's own key, or a mapping of keys that go together."""
        if not isinstance(value, dict) or key == "parameters":
            if key not in _JOB_KEYS:
                self._add_unknown(key, "a matrix", _JOB_KEYS)
            return _Choice({str(key): value}, _words(key, value))
        keys = self.mapping(value, "a matrix", (*_JOB_KEYS, "name"))
        name = keys.pop("name", None)
        if name is not None:
            return _Choice(keys, [_as_name(name)])
        if not keys:
            return _Choice(keys, [])
        first = next(iter(keys))
        return _Choice(keys, _words(first, keys[first]))

    def _add_unknown(self, key: Key, what: str, known: Collection[str]) -> None:
        if len(known) > _MOST_KEYS_LISTED:
            where = "the keys are the options of mecdf estimate --help, with underscores"
            hint = suggestion(key, known, where)
        elif key in _JOB_KEYS:
            hint = "put it under defaults"
        else:
            hint = suggestion(key, known, f"use {', '.join(known)}")
        self.unknown_keys.append(f"line {key.line}: {quoted(key)} is not a key of {what}; {hint}")


def _overridden(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A template's own parameters are overridden one by one, like all other keys."""
    merged = keys | changes
    old, new = keys.get("parameters"), changes.get("parameters")
    if isinstance(old, dict) and isinstance(new, dict):
        merged["parameters"] = old | new
    return merged


def _check_overlap(job: dict[str, Any], axes: list[list[_Choice]]) -> None:
    seen = set(job)
    for axis in axes:
        keys = {key for choice in axis for key in choice.keys} - {"parameters"}
        if twice := sorted(keys & seen):
            raise InputError(
                f"{twice[0]} is set both by a matrix's list and by another list or its job, so one "
                "would be ignored; set it in one place"
            )
        seen |= keys


def _as_name(given: Any) -> str:
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"a name must be text, not {quoted(given)}")
    return given


def _words(key: str, value: Any) -> list[str]:
    """What a key and its value add to a job's name."""
    if value is None:
        return []
    if isinstance(value, dict):
        return [word for name, each in value.items() for word in _words(name, each)]
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if key in ("file", "template"):
        return [Path(text).stem or text]
    return [text] if key in _CLEAR_WITHOUT_KEY else [key, text]


# YAML

_UNTAGGED = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map")}
# Any space that YAML does not take for one, and the characters of no width.
_ODD_SPACE = r"([^\S \t\r\n\x85\u2028\u2029]|[\u200b\u2060\ufeff])"
_ODD_LAYOUT = re.compile(rf"[ -]*(?:\w+:)?{_ODD_SPACE}")  # in an indent, or after a key
_PATH = re.compile(r"[A-Za-z]:\\.*|.*\.[A-Za-z]\w{1,7}")  # it has a drive or an extension
_MEANT_ESCAPE = re.compile(r"\\(?:[\\/]|x[\dA-Fa-f]{2}|u[\dA-Fa-f]{4}|U[\dA-Fa-f]{8})")
_QUOTED_UP_TO_ESCAPE = re.compile(r'".*\\[xuU]?', re.DOTALL)


def read_yaml(path: Path) -> Any:
    """The file's content as text, lists and mappings.

    YAML's own types turn NO into false, 007 into 7 and 1:30 into 90. Here every value stays as
    typed, and the option that it belongs to decides how to read it. Only null is special.
    """
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"it is past the maximum size of {MAX_BYTES / 1e6:g} MB; use a matrix, or split it"
        )
    try:
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        for number, line in enumerate(text.splitlines()):
            if found := _ODD_LAYOUT.match(line):
                raise _odd_space(found, number)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _invalid_yaml(error, text) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("it is not plain UTF-8 text; save it as that") from None
    except RecursionError:
        raise InputError(f"it is nested past the maximum of {MAX_DEPTH} levels") from None
    return None if root is None else _ValueBuilder().build(root, 0)


def _invalid_yaml(error: yaml.MarkedYAMLError, text: str) -> InputError:
    """The refusal, with the remedy that suits the place where the parser stopped."""
    start, stop = error.context_mark, error.problem_mark
    number, lines = stop.line if stop else 0, text.splitlines()
    line = lines[number] if number < len(lines) else ""
    if found := re.search(_ODD_SPACE, line):
        return _odd_space(found, number)
    if start and stop and _QUOTED_UP_TO_ESCAPE.fullmatch(text, start.index, stop.index):
        remedy = "put text with a backslash in single quotes"
    elif "\t" in line:
        remedy = "replace the tab with spaces"
    else:
        remedy = "check the indentation, and put text with a colon or a bracket in single quotes"
    return InputError(f"line {number + 1}: this is not valid YAML ({error.problem}); {remedy}")


def _odd_space(found: re.Match[str], number: int) -> InputError:
    kind = unicodedata.name(found[1], "control character").lower()
    return InputError(
        f"line {number + 1}, column {found.end()}: what looks like a space, or like nothing, "
        f"is a {kind} (U+{ord(found[1]):04X}), as in text copied from a web page or a "
        "document; replace each of them with a plain space"
    )


class _Loader(yaml.BaseLoader):
    r"""It keeps a Windows path in double quotes as typed. YAML would find a tab in "a\tp.csv"."""

    def scan_flow_scalar(self, style: str) -> yaml.ScalarToken:
        length = 1
        while self.peek(length) not in f"{style}\0\r\n":
            length += 1
        typed = self.prefix(length)[1:]
        double_quoted_on_one_line = self.peek(length) == '"'
        has_bare_backslash = "\\" in _MEANT_ESCAPE.sub("", typed)
        if not (double_quoted_on_one_line and has_bare_backslash and _PATH.fullmatch(typed)):
            return super().scan_flow_scalar(style)
        start = self.get_mark()
        self.forward(length + 1)
        return yaml.ScalarToken(typed, False, start, self.get_mark(), style)


class _ValueBuilder:
    """It turns YAML's nodes into values, and counts them, as a few aliases can make billions."""

    def __init__(self) -> None:
        self._count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"with its aliases written out it is past the maximum of {MAX_VALUES:,} values or "
                f"{MAX_DEPTH} levels; use defaults and a matrix instead"
            )
        if node.tag not in _UNTAGGED:
            raise _refusal_at(
                node, f"the tag {quoted(node.tag)} is not allowed; put the text in single quotes"
            )
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        assert isinstance(node, yaml.ScalarNode)
        if node.style is None and node.value == "":
            raise _refusal_at(node, "a value is missing; give one, or write null for the default")
        if node.style is None and node.value in ("null", "~"):
            return None
        return node.value.rstrip("\n") if node.style in ("|", ">") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[Key, Any]:
        own: dict[Key, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise _refusal_at(key_node, "a key must be a plain name")
            key = Key(key_node.value)
            key.line = key_node.start_mark.line + 1
            if key in own:
                raise _refusal_at(key_node, f"the key {quoted(key)} is given twice; keep one")
            own[key] = self.build(value_node, depth)
        merged = own.pop(Key("<<"), [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise _refusal_at(node, "<< merges mappings only")
            own = other | own
        return own


def _refusal_at(node: yaml.Node, message: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {message}")
