"""From an unknown table to a call of `estimate`: `suggest`, its result and how that is shown."""

import html
import json
import os
import shlex
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mecdf.analysis.loading import READING, is_path, join_tables, read_tables, split_sources
from mecdf.analysis.options import Analysis
from mecdf.analysis.prepare import prepare
from mecdf.analysis.suggest_steps import Draft, Question, join_keys
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.notices import collect, warnings_among
from mecdf.notices.phrases import counted, flag, listed, spelled
from mecdf.readings.roles import Judgement, Role

_WIDTH = 96  # of the text
_MOST_APART = 6  # columns of one role that get a line each
_MOST_LISTED = 300  # columns in one list
_MOST_SHOWN = {
    Role.VALUE: _MOST_LISTED,
    Role.GROUP: 30,
}  # columns on one line, for a role that has more
_SHARED_REASONS = {Role.VALUE: "numbers", Role.GROUP: "few labels, as domains have", Role.OTHER: ""}


def suggest(data: Any, value: Any = None, **known: Any) -> "Suggestion":
    """Look at a table, and propose the options of `estimate` for it.

    Each column's role is judged from its name and its contents. What only you can settle, such as
    which of two weights to use, is asked and never chosen. Check the proposal against the survey's
    codebook: a column with an unusual name can be missed.

    Parameters
    ----------
    data : DataFrame or path
        As for `estimate`.
    value : column or list, optional
        The measured value. Its repeats in neighbouring columns are found.
    **known
        Any other options of `estimate`, such as `join` or the answers to earlier questions. None
        says that an option is not to be used. The keys of a join are found if `on` is left out.

    Returns
    -------
    Suggestion

    Notes
    -----
    Where there are repeats it proposes the smooth method and the automatic scale, and
    ``target="mean"`` if they are often zero. Without repeats it proposes the naive method, which
    corrects nothing. Columns such as ``BPXSY1..4`` count as repeats if they agree in level. It asks
    which of several values, weights or analytes to take, the kind of any replicate weights, a
    detection limit that no cell states, and what codes such as -9 mean. A table is judged by 2,000
    of its rows.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example()
    >>> suggestion = mecdf.suggest(lakes)
    >>> suggestion.questions[0].candidates
    ('phosphorus', 'nitrogen', 'chlorophyll', 'ph')
    >>> options = suggestion.answer(value="phosphorus").options
    >>> options["unit"], options["weight"], options["method"]
    ('site_id', 'weight', 'smooth')
    >>> result = mecdf.estimate(lakes, **options)
    """
    return _suggest(data, known if value is None else {"value": value, **known}, None)


def require_value(
    options: Mapping[str, Any], frame: Any = None, joined: Mapping[str, Any] | None = None
) -> None:
    """Refuse options that name no value, and list the columns. The arguments are as for `load`."""
    if options.get("value") is not None:
        return
    _refuse_unknown(options)
    with collect():
        table = _load(options, frame, joined).table
    guesses = map(Judgement(table).of, table.names[:_MOST_LISTED])
    likely = [guess.column for guess in guesses if guess.role == Role.VALUE]
    others = [name for name in table.names if name not in likely]
    lists = {"likely values": likely, "other columns" if likely else "columns": others}
    found = " and the ".join(f"{k} {listed(v, _MOST_LISTED)}" for k, v in lists.items() if v)
    raise InputError(
        f"{spelled('value')} is required; {table.name} has the {found}. mecdf suggest proposes "
        "the other options too"
    )


class _Loaded(NamedTuple):
    table: Table
    keys: str | None  # of its joins, if they had to be found


@dataclass(frozen=True, eq=False, repr=False)
class Suggestion:
    """What `suggest` proposes. Print it, or show it in a notebook.

    Attributes
    ----------
    options : dict
        For ``mecdf.estimate(data, **options)``. An option that is under question is not in it.
    questions : tuple
        What only you can settle. Each has the `option` that it is about, its `text`, and
        `candidates` for that option's value, among which None means to leave it out.
    reasons : dict
        Why each option was proposed, or was not.
    obstacle : str or None
        What would still stop the run. It is sought once no question is open.
    warnings : tuple
        What the run will say of the rows and the design, likewise.
    """

    options: dict[str, Any]
    questions: tuple[Question, ...]
    reasons: dict[str, str]
    obstacle: str | None
    warnings: tuple[Warning, ...]
    _data: Any
    _known: dict[str, Any]
    _loaded: _Loaded

    @cached_property
    def columns(self) -> pd.DataFrame:
        """Each `column`, with its likely `role` and the `reason`."""
        table = self._loaded.table
        guesses = map(Judgement(table).of, table.names)
        rows = [(guess.column, guess.role.value, guess.reason) for guess in guesses]
        return pd.DataFrame(rows, columns=["column", "role", "reason"])

    def answer(self, **answers: Any) -> "Suggestion":
        """The suggestion once these options are settled: ``answer(weight="WGT_NLA")``.

        An answer may raise another question, as a value does that has non-detects.
        """
        reread = not answers.keys().isdisjoint(READING)
        return _suggest(self._data, self._known | answers, None if reread else self._loaded)

    @property
    def call(self) -> str:
        """The Python code. A table that is in memory is called `data`, or `other` if joined."""
        lines = [f"{_literal(self._data, 'data')},"]
        lines += [f"{name}={_literal(given, 'other')}," for name, given in self.options.items()]
        lines += [f"{question.option}=...,  # to be answered" for question in self.questions]
        return "result = mecdf.estimate(\n" + textwrap.indent("\n".join(lines), "    ") + "\n)"

    @property
    def command(self) -> str:
        """The same for the shell."""
        parts = [f"mecdf estimate {_word(self._data)}"]
        parts += [part for name, given in self.options.items() for part in _flags(name, given)]
        parts += [f"{flag(question.option)} ..." for question in self.questions]
        lines = [parts[0]]
        for part in parts[1:]:
            if len(lines[-1]) + len(part) < _WIDTH - 4:
                lines[-1] += f" {part}"
            else:
                lines.append(f"    {part}")
        return " \\\n".join(lines)

    def summary(self, *, shell: bool = False) -> str:
        """All of it as text, with the command in place of the call if `shell`."""
        blocks = [self._heading()]
        for title, content in self._sections(shell):
            body = content if isinstance(content, str) else _aligned(content)
            blocks.append(f"{title}\n{textwrap.indent(body, '  ')}")
        return "\n\n".join(blocks)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        parts = [f"<p>{html.escape(self._heading())}</p>"]
        for title, content in self._sections(shell=False):
            parts.append(f"<p><strong>{html.escape(title)}</strong></p>")
            if isinstance(content, str):
                code = f"<code>{html.escape(content)}</code>"
                parts.append(f'<pre style="margin-bottom: 1em">{code}</pre>')
            else:
                parts.append(_html(content))
        every = _html(list(self.columns.itertuples(index=False)))
        parts.append(f"<details><summary>Every column</summary>{every}</details>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _heading(self) -> str:
        table = self._loaded.table
        name = table.name if is_path(self._data) else "The table"
        size = f"{counted(len(table), 'row')} and {counted(len(table.names), 'column')}"
        return f"{name} has {size}{', once joined' if 'join' in self.options else ''}."

    def _sections(self, shell: bool) -> list[tuple[str, str | list[tuple[str, ...]]]]:
        """The titles, each with its code or its rows."""
        name = flag if shell else str
        sections: list[tuple[str, Any]] = [
            ("Likely roles", _role_rows(self.columns)),
            ("Reasons", [(name(option), reason) for option, reason in self.reasons.items()]),
            ("The run will warn", [(str(warning),) for warning in self.warnings]),
            ("The run would stop", [(self.obstacle,)] if self.obstacle else []),
        ]
        code = self.command if shell else self.call
        if self.questions:
            show = _word if shell else _literal
            asked = [(name(each.option), each.worded(show)) for each in self.questions]
            how = f"call .answer({self.questions[0].option}=...) on this suggestion"
            if shell:
                how = f"run mecdf suggest again with {flag(self.questions[0].option)} ..."
            sections += [("So far", code), (f"Questions: {how}", asked)]
        else:
            sections.append(("So far" if self.obstacle else "Ready to run", code))
        return [(title, content) for title, content in sections if content]


def _suggest(data: Any, known: dict[str, Any], loaded: _Loaded | None) -> Suggestion:
    options, frame, joined = split_sources(data, known)
    readers = {option.name: option.metadata["read"] for option in fields(Analysis)}
    _refuse_unknown(options)
    read = {k: None if v is None else readers[k](v, k) for k, v in options.items()}
    with collect():  # the trial run gives those that matter
        table, keys = loaded = loaded or _load(read, frame, joined)
        draft = Draft(table, read)
        if keys:
            draft.propose("on", keys, f"Each joined row has its own {listed(keys.split(','))}.")
        draft.complete()
    obstacle = None
    warnings: tuple[Warning, ...] = ()
    if not draft.questions:
        try:
            notices = prepare(Analysis.from_mapping(draft.assumed), table).notices
            warnings = warnings_among(notices)
        except InputError as refusal:
            obstacle = str(refusal)
    chosen = {**known, **draft.proposed}
    ordered = {name: chosen[name] for name in readers if chosen.get(name) is not None}
    questions = tuple(draft.questions)
    return Suggestion(ordered, questions, draft.reasons, obstacle, warnings, data, known, loaded)


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    Analysis.from_mapping(dict.fromkeys(options) | {"value": "any"})


def _load(options: Mapping[str, Any], frame: Any, joined: Mapping[str, Any] | None) -> _Loaded:
    reading = {name: options.get(name) for name in READING} | {"value": "any"}
    find_keys = bool(reading["join"]) and not reading["on"]
    analysis = Analysis.from_mapping(reading | {"on": "any"} if find_keys else reading)
    tables = read_tables(analysis, frame, joined)
    keys = join_keys(tables) if find_keys else None
    table = join_tables(tables, (keys,) if keys else analysis.on, analysis.value_labels)
    return _Loaded(table, keys)


# Display


def _role_rows(columns: pd.DataFrame) -> list[tuple[str, ...]]:
    """A row for each column, or for all those of a role that many have."""
    rows: list[tuple[str, ...]] = []
    for role in Role:
        own = columns[columns["role"] == role]
        names, reasons = list(own["column"]), list(own["reason"])
        if len(names) <= _MOST_APART:
            rows += [(role, f"{name}: {why}") for name, why in zip(names, reasons, strict=True)]
            continue
        shown = names[: _MOST_SHOWN.get(role, _MOST_APART)]
        text = ", ".join(shown)
        if len(shown) < len(names):
            text += f" and {len(names) - len(shown):,} more"
        reason = _SHARED_REASONS.get(role, reasons[0])
        rows.append((role, f"{text}: {reason}" if reason else text))
    return rows


def _aligned(rows: list[tuple[str, ...]]) -> str:
    """Rows of a text, or of a short heading and a text, with the text wrapped beside it."""
    indent = max(len(row[0]) + 2 for row in rows) if len(rows[0]) > 1 else 0
    lines = []
    for row in rows:
        start = row[0].ljust(indent) if indent else ""
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in row[-1])
        lines += textwrap.wrap(
            text,
            _WIDTH,
            initial_indent=start,
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def _html(rows: Any) -> str:
    cell = '<td style="text-align: left; vertical-align: top">{}</td>'
    lines = ("".join(cell.format(html.escape(text)) for text in row) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<table style="table-layout: auto; margin-left: 0">{body}</table>'


def _literal(given: Any, table: str = "data") -> str:
    """Python's spelling of an option's value."""
    if is_path(given):
        return json.dumps(os.fspath(given), ensure_ascii=False)
    if hasattr(given, "columns"):
        return table
    if isinstance(given, list | tuple):
        return f"[{', '.join(_literal(each, table) for each in given)}]"
    return repr(given.tolist() if hasattr(given, "tolist") else given)


def _word(given: Any) -> str:
    """The shell's spelling of one value."""
    if given is None:
        return "'' for none"
    if isinstance(given, list | tuple):
        return shlex.quote(",".join(map(str, given)))
    return "FILE" if hasattr(given, "columns") else shlex.quote(str(given))


def _flags(name: str, given: Any) -> list[str]:
    """An option as the shell takes it. Some flags are repeated for each value."""
    option = Analysis.__dataclass_fields__[name]
    if name == "join":
        files = given if isinstance(given, list | tuple) else [given]
        return [f"--join {_word(file)}" for file in files]
    value = option.metadata["read"](given, name)
    if isinstance(value, bool):
        return [flag(name)] if value else []
    if option.default == ():
        return [f"{flag(name)} {_word(item)}" for item in value]
    if option.metadata["metavar"] == "A B":
        return [" ".join([flag(name), *map(_word, value)])]
    return [f"{flag(name)} {_word(given if isinstance(given, str) else value)}"]
