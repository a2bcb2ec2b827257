"""The record of a warning or a note, and how it travels from where it is found to the user."""

import inspect
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np

from mecdf.exceptions import MecdfWarning
from mecdf.notices.phrases import listed

Facts = ParamSpec("Facts")
Words = str | tuple[str, str]  # a whole message, or a finding and the advice that follows it
_MOST_LABELS = 12  # that one message names


@dataclass(frozen=True)
class Notice:
    """One warning or note. Two notices are equal if they state the same facts of the same thing.

    Attributes
    ----------
    code
        The name of the function that words it, such as "few_units".
    facts
        That function's arguments, as plain numbers, texts and tuples.
    kind
        The class of warning that it becomes, or None for a note.
    domain
        The label of the domain or wave that it is about, if it is not about all of them.
    error_group, joined_table, reliability
        The label of `error_by`, the joined table, or the assumed reliability that it is about.
    maker
        The function that made it, and that words it.
    effect
        How far the fault may move the answer, in standard errors, if that was measured.
    alike
        The same notice of other domains or labels, each with its own facts. See `merged`.
    """

    code: str
    facts: Mapping[str, Any]
    kind: type[MecdfWarning] | None
    maker: Callable[..., "Notice"] = field(repr=False, compare=False)
    domain: str | None = None
    error_group: str | None = None
    joined_table: str | None = None
    reliability: float | None = None
    effect: float | None = field(default=None, compare=False)
    alike: tuple["Notice", ...] = ()

    def weighed(self, effect: float) -> "Notice":
        """This warning if the fault may move the answer by over a standard error, else a note.

        An effect that could not be measured is NaN, and leaves it a warning.
        """
        return replace(self, effect=float(effect), kind=None if effect <= 1 else self.kind)

    def as_note(self) -> "Notice":
        """Its finding alone, where another notice or the standard errors already allow for it."""
        return self if self.kind is None else self.weighed(0.0)

    @property
    def each(self) -> tuple["Notice", ...]:
        """The notices that this one line stands for."""
        return (replace(self, alike=()), *self.alike)

    @property
    def text(self) -> str:
        """The message, without the name of the domain."""
        words = inspect.unwrap(self.maker)(**self.facts)
        if isinstance(words, tuple):  # a note asks nothing of the user
            words = words[0] if self.kind is None else "; ".join(words)
        if self.error_group is not None:
            words = f"among the units labelled {self._labels('error_group')}, {words}"
        if self.joined_table is not None:
            words = f"{self.joined_table}: {words}"
        if self.reliability is not None:
            words = f"at reliability {self.reliability:g}, {words}"
        return str(words)

    def as_warning(self) -> MecdfWarning:
        """The warning that Python shows. It keeps this record as its `notice`."""
        warning = (self.kind or MecdfWarning)(str(self))
        warning.notice = self
        return warning

    def __str__(self) -> str:
        words = self.text
        if self.domain is not None:
            words = f"domain {self._labels('domain')}: {words}"
        if self.kind is not None:
            return words
        if self.effect is not None:  # it was worded as a warning
            words += "."
        elif self.domain is None:
            return words
        return words[0].upper() + words[1:]

    def _labels(self, attribute: str) -> str:
        """'"North" (and likewise "South", "East")'. The message has the figures of the first."""
        labels = dict.fromkeys(getattr(notice, attribute) for notice in self.each)
        own, *others = (label for label in labels if label is not None)
        return f'"{own}" (and likewise {listed(others, _MOST_LABELS)})' if others else f'"{own}"'

    def __hash__(self) -> int:
        return hash((self.code, self.domain, frozenset(self.facts.items())))


def warning(
    kind: type[MecdfWarning] | None,
) -> Callable[[Callable[Facts, Words]], Callable[Facts, Notice]]:
    """Turn a function that words some facts into one that makes a `Notice` of them.

    The facts are passed by keyword. They are worded only when the notice is shown. A warning that
    may be `weighed` returns its finding and its advice apart, so that a note can omit the advice.
    """

    def decorate(wording: Callable[Facts, Words]) -> Callable[Facts, Notice]:
        @wraps(wording)
        def make(*_: Facts.args, **facts: Facts.kwargs) -> Notice:
            plain = {name: _plain(fact) for name, fact in facts.items()}
            return Notice(wording.__name__, plain, kind, make)

        return make

    return decorate


def note(wording: Callable[Facts, str]) -> Callable[Facts, Notice]:
    """The same for a note, which says what was done and asks nothing of the user."""
    return warning(None)(wording)


def _plain(fact: Any) -> Any:
    """The fact in a form that can be compared, hashed and stored."""
    if hasattr(fact, "tolist"):
        fact = np.asarray(fact).tolist()
    return tuple(map(_plain, fact)) if isinstance(fact, list | tuple) else fact


_collector: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)


@contextmanager
def collect() -> Iterator[list[Notice]]:
    """List each distinct notice that is given within the block, and show none of them."""
    found: list[Notice] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)


def give(*notices: Notice) -> None:
    """Hand notices to the innermost `collect` block.

    Outside any such block, warnings go to Python's own machinery, which attributes them to the
    user's call. Notes are then not shown, as only a result can list them.
    """
    found = _collector.get()
    if found is not None:
        found += [notice for notice in distinct(notices) if notice not in found]
        return
    package = str(Path(__file__).parents[1]) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for each in warnings_among(notices):
        warnings.warn(each, stacklevel=level)


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Each notice once, in the order of their first appearance."""
    return list(dict.fromkeys(notices))


def warnings_among(notices: Iterable[Notice]) -> tuple[MecdfWarning, ...]:
    """The warnings, as a result lists them."""
    return tuple(notice.as_warning() for notice in notices if notice.kind is not None)


def notes_among(notices: Iterable[Notice]) -> list[str]:
    """The notes, in sentences."""
    return [str(notice) for notice in notices if notice.kind is None]


def by_domain(
    given: Mapping[str | None, Iterable[Notice]], known: Iterable[Notice] = ()
) -> list[Notice]:
    """The notices of several domains in one list, without those that are already `known`.

    A notice that every domain gave with the same facts comes first, and names no domain. It
    is a warning if it is one in any domain. The others name theirs, and are `merged`.
    """
    lists = {label: distinct(notices) for label, notices in given.items()}
    findings = [{notice.as_note() for notice in each} for each in lists.values()]
    shared = set.intersection(*findings) if len(lists) > 1 else set()
    seen = {each for notice in known for each in notice.each}
    everywhere: dict[Notice, Notice] = {}
    for notice in (n for each in lists.values() for n in each if n.as_note() in shared):
        if notice.kind is not None or notice.as_note() not in everywhere:
            everywhere[notice.as_note()] = notice
    named = [
        replace(notice, domain=label)
        for label, each in lists.items()
        for notice in each
        if notice.as_note() not in shared and notice not in seen
    ]
    return merged(n for n in distinct([*everywhere.values(), *named]) if n not in seen)


def merged(notices: Iterable[Notice]) -> list[Notice]:
    """One notice in place of those of one code and kind that concern different domains or labels.

    It is the one with the largest effect, or else the first, and it keeps the others as `alike`.
    """
    groups: dict[Any, list[Notice]] = {}
    turns: Counter[Any] = Counter()  # one domain's notices of one code stay apart
    for notice in notices:
        place = notice.domain, notice.error_group
        sort = notice.code, notice.kind, notice.domain is None, notice.error_group is None
        turns[sort, place] += 1
        groups.setdefault((sort, turns[sort, place]), []).append(notice)
    lines = []
    for group in groups.values():
        gravest = max(group, key=lambda notice: notice.effect or 0.0)
        lines.append(replace(gravest, alike=tuple(n for n in group if n is not gravest)))
    return lines
