"""YAML read as text, lists and mappings.

YAML's own types turn NO into false, 007 into 7 and 1:30 into 90. Here every value stays as typed,
and the option that it belongs to decides how to read it. Only null is special. A Windows path in
double quotes stays as typed too, where YAML would turn the \\t of "data\\tp.csv" into a tab.
"""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from mecdf.exceptions import InputError
from mecdf.notices.phrases import quoted

MAX_BYTES = 2 * 10**6
MAX_VALUES = 500_000  # with aliases expanded
MAX_DEPTH = 20

_UNTAGGED = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map")}
_ODD_SPACE = r"([^\S \t\r\n\x85\u2028\u2029]|[\u200b\u2060\ufeff])"
_ODD_LAYOUT = re.compile(rf"[ -]*(?:\w+:)?{_ODD_SPACE}")  # in an indent, or after a key
_PATH = re.compile(r"[A-Za-z]:\\.*|.*\.[A-Za-z]\w{1,7}")
_MEANT_ESCAPE = re.compile(r"\\(?:[\\/]|x[\dA-Fa-f]{2}|u[\dA-Fa-f]{4}|U[\dA-Fa-f]{8})")


class Key(str):
    """A mapping's key, which knows its line."""

    line: int


def read_yaml(path: Path) -> Any:
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"it is past the limit of {MAX_BYTES / 1e6:g} MB; use a matrix, or split it"
        )
    try:
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
        lines = text.splitlines()
        for number, line in enumerate(lines):
            _refuse_odd_space(_ODD_LAYOUT.match(line), number)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as problem:
        number = problem.problem_mark.line if problem.problem_mark else 0
        line = "".join(lines[number : number + 1])
        _refuse_odd_space(re.search(_ODD_SPACE, line), number)
        remedy = "check the indentation, and put text with a colon or a bracket in single quotes"
        if "double-quoted" in str(problem.context) and "\\" in line:
            remedy = "put text with a backslash in single quotes"
        elif "\t" in line:
            remedy = "replace the tab with spaces"
        raise InputError(
            f"line {number + 1}: this is not valid YAML ({problem.problem}); {remedy}"
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("it is not plain UTF-8 text; save it as that") from None
    except RecursionError:
        raise InputError(f"it is nested past the limit of {MAX_DEPTH} levels") from None
    return None if root is None else _Builder().build(root, 0)


def _refuse_odd_space(found: re.Match[str] | None, number: int) -> None:
    if found:
        kind = unicodedata.name(found[1], "control character").lower()
        raise InputError(
            f"line {number + 1}, column {found.end()}: what looks like a space, or like nothing, "
            f"is a {kind} (U+{ord(found[1]):04X}), as in text copied from a web page or a "
            "document; replace each of them with a plain space"
        )


class _Loader(yaml.BaseLoader):
    def scan_flow_scalar(self, style: str) -> yaml.ScalarToken:
        length = 1
        while self.peek(length) not in f"{style}\0\r\n":
            length += 1
        typed = self.prefix(length)[1:]
        on_one_line = self.peek(length) == '"'
        if not (on_one_line and _PATH.fullmatch(typed) and "\\" in _MEANT_ESCAPE.sub("", typed)):
            return super().scan_flow_scalar(style)
        start = self.get_mark()
        self.forward(length + 1)
        return yaml.ScalarToken(typed, False, start, self.get_mark(), style)


class _Builder:
    def __init__(self) -> None:
        self.values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"with its aliases written out it is past the limit of {MAX_VALUES:,} values or "
                f"{MAX_DEPTH} levels; use defaults and a matrix instead"
            )
        if node.tag not in _UNTAGGED:
            raise _at(
                node, f"the tag {quoted(node.tag)} is not allowed; put the text in single quotes"
            )
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        assert isinstance(node, yaml.ScalarNode)
        if node.style is None and node.value == "":
            raise _at(node, "a value is missing; give one, or write null for the default")
        if node.style is None and node.value in ("null", "~"):
            return None
        return node.value.rstrip("\n") if node.style in ("|", ">") else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[Key, Any]:
        own: dict[Key, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise _at(key_node, "a key must be a plain name")
            key = Key(key_node.value)
            key.line = key_node.start_mark.line + 1
            if key in own:
                raise _at(key_node, f"the key {quoted(key)} is given twice; keep one")
            own[key] = self.build(value_node, depth)
        merged = own.pop(Key("<<"), [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise _at(node, "<< merges mappings only")
            own = other | own
        return own


def _at(node: yaml.Node, message: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {message}")
