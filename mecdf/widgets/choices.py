"""From what a user of the explorer has chosen to the options of `estimate`.

Whatever they have not chosen comes from `suggest`, which is asked again after each change.
"""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mecdf.analysis.loading import READING, is_path, load, split_sources
from mecdf.analysis.options import ERROR_OPTIONS, Analysis
from mecdf.analysis.prepare import prepare
from mecdf.analysis.suggest import Suggestion, suggest
from mecdf.analysis.suggest_steps import Question
from mecdf.model.sample import Sample

_ESTIMATOR = ("method", "scale")


@dataclass(frozen=True)
class Settled:
    """Options that are ready to run, and each question on the way with the answer that it got."""

    options: dict[str, Any]
    asked: list[tuple[Question, Any]]


@dataclass
class Choices:
    """`given` are options that the user set, and `answers` what they said to questions.

    A question without an answer takes its first candidate, and the explorer says so.
    """

    data: Any
    given: dict[str, Any]
    answers: dict[str, Any]
    suggestion: Suggestion = field(init=False)
    _settled: dict[str, Settled] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.suggestion = suggest(self.data, **self._apart_from(*_ESTIMATOR))

    @property
    def states_error(self) -> bool:
        """Whether the explorer was given the error's size, as by ``error_sd``."""
        return any(self.given.get(name) is not None for name in ERROR_OPTIONS)

    @property
    def knows_error(self) -> bool:
        """Whether the error's size was given or there are repeats, so that none need be assumed."""
        return self._settle(self._apart_from(*_ESTIMATOR)).options.get("method") != "naive"

    def settled(self, reliability: float | None) -> Settled:
        """With a `reliability`, that takes the place of what is known of the error."""
        given = dict(self.given)
        if reliability is None or given.get("method") == "naive":
            return self._settle(given)
        if not self.knows_error:
            if "nondetects" not in self._settle(self._apart_from(*_ESTIMATOR)).options:
                given.setdefault("method", "jackknife")
        elif given.get("scale", "auto") == "auto":  # a reliability holds on one scale
            given["scale"] = self.sample(self._settle(self._apart_from("method")).options).scale
        # The suggestion is the same at any reliability, so one serves the whole slider.
        given |= dict.fromkeys([*ERROR_OPTIONS, "variance_of_estimate"])
        found = self._settle(given | {"reliability": 1.0})
        return Settled(found.options | {"reliability": reliability}, found.asked)

    def sample(self, options: dict[str, Any]) -> Sample:
        """The readings that an estimate with these options would use."""
        named, frame, joined = split_sources(self.data, options)
        analysis = Analysis.from_mapping(named)
        prepared = prepare(analysis, load(analysis, frame, joined))
        return prepared.sample(analysis.method, prepared.whole)

    def _apart_from(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self.given.items() if name not in names}

    def _settle(self, given: dict[str, Any]) -> Settled:
        # Giving an option of reading again would have the files read again.
        news = {name: value for name, value in given.items() if name not in READING}
        key = repr((news, self.answers))
        if key not in self._settled:
            suggestion, asked = self.suggestion.answer(**news), []
            while suggestion.questions:
                question = suggestion.questions[0]
                answer = self.answers.get(question.option, question.candidates[0])
                if answer not in question.candidates:
                    answer = question.candidates[0]
                asked.append((question, answer))
                suggestion = suggestion.answer(**{question.option: answer})
            self._settled[key] = Settled(suggestion.options, asked)
        return self._settled[key]


def round_median(sample: Sample) -> tuple[float, float]:
    """The readings' median in steps of their interquartile range's second digit, and that step."""
    low, middle, high = np.quantile(sample.readings, [0.25, 0.5, 0.75])
    if sample.two_part:  # the median is often 0, where little can be said
        low, middle, high = 0, sample.readings.mean(), sample.readings.mean()
    digits = 1 - int(np.floor(np.log10(high - low if high > low else 1)))
    return round(float(middle), digits), 10.0**-digits


def python_code(data: Any, name: str, options: dict[str, Any]) -> str:
    """The calls that give what the explorer shows. A table in memory is called `name`."""
    given = "".join(f"    {key}={_literal(value, 'other')},\n" for key, value in options.items())
    call = f"result = mecdf.estimate(\n    {_literal(data, name)},\n{given})"
    side = ", above=True" if options.get("above") else ""
    return f"import mecdf\n\n{call}\nresult.evaluate({options['grid'][0]!r}{side})"


def _literal(given: Any, table: str) -> str:
    if is_path(given):
        return repr(os.fspath(given))
    if hasattr(given, "columns"):
        return table
    if isinstance(given, list | tuple):
        return f"[{', '.join(_literal(each, table) for each in given)}]"
    return repr(given.tolist() if hasattr(given, "tolist") else given)
