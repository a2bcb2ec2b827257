"""The explorer: from a table to an estimate, its code and its report, by controls."""

from html import escape
from typing import Any

import ipywidgets
from matplotlib.axes import Axes

from mecdf._inputs import as_number, check_choice
from mecdf.analysis.answers import Estimate
from mecdf.analysis.coercion import columns
from mecdf.analysis.display import summarise
from mecdf.analysis.estimate import estimate
from mecdf.analysis.suggest_steps import Question
from mecdf.cdf.methods import METHODS
from mecdf.cdf.result import CDFResult
from mecdf.display.answer import callout
from mecdf.exceptions import InputError
from mecdf.model.error_model import as_reliability
from mecdf.notices import give
from mecdf.notices.phrases import counted, scale_name
from mecdf.readings.roles import Role
from mecdf.readings.scales import SCALES, as_scale
from mecdf.reports import write_report
from mecdf.widgets.choices import Choices, Settled, python_code, round_median
from mecdf.widgets.live_panel import LOWEST_RELIABILITY, Panel, as_html, html_widget, row_of

# The options that name a column: each one's title, and the role whose columns come first.
_COLUMNS = {
    "value": ("Value", Role.VALUE),
    "unit": ("Unit", Role.UNIT),
    "by": ("Domain", Role.GROUP),
    "weight": ("Weight", Role.WEIGHT),
    "stratum": ("Stratum", Role.STRATUM),
    "cluster": ("Cluster", Role.CLUSTER),
}
_PICKED = (*_COLUMNS, "method", "scale")
_FOR_THE_REPORT = ("label", "population")
_KNOWN, _ASSUMED = "known", "assumed"  # where the error's size comes from


class _Name(str):
    """A default that is told from the same name given by a caller."""


class _Number(float):
    """The same for a number."""


_METHOD, _SCALE, _RELIABILITY = _Name("jackknife"), _Name("linear"), _Number(0.8)


def explore(
    data: Any,
    *,
    value: Any = None,
    unit: Any = None,
    weight: Any = None,
    stratum: Any = None,
    cluster: Any = None,
    by: Any = None,
    method: str = _METHOD,
    scale: str | float = _SCALE,
    reliability: float = _RELIABILITY,
    threshold: float | None = None,
    name: str = "data",
    **options: Any,
) -> "Explorer":
    """Estimate with controls in place of code, and write the report with a button.

    It starts from `mecdf.suggest`, and learns the error from any repeat readings. Its numbers are
    those of `mecdf.estimate` for the code that it shows.

    Parameters
    ----------
    data : DataFrame or path
        As for `estimate`.
    value, unit, weight, stratum, cluster, by : column, optional
        Where the controls start. Those that are left out follow the suggestion.
    method, scale
        The same. Their defaults hold only where there are no repeats.
    reliability : float
        What is assumed where there are no repeats. Given, it takes their place at the start.
    threshold : float, optional
        By default near the median.
    name : str
        What the code calls a table that is in memory.
    **options
        Others of `estimate`, such as `join`, `label` or `population`.

    Returns
    -------
    Explorer
        End a cell with it. Its `code` repeats what it shows, and its `result` is that `Estimate`.
    """
    if "grid" in options or "cuts" in options:
        raise InputError("the explorer shows one threshold; give threshold, not grid or cuts")
    named = {"value": value, "unit": unit, "by": by, "weight": weight, "stratum": stratum}
    named["cluster"] = cluster
    given: dict[str, Any] = {
        key: columns(each, key) for key, each in named.items() if each is not None
    }
    if method is not _METHOD:
        check_choice(method, "method", METHODS)
        given["method"] = method
    if scale is not _SCALE:
        given["scale"] = as_scale(scale, auto=True)
    start = {option: options.pop(option, None) for option in ("above", *_FOR_THE_REPORT)}
    start |= {
        "error": _KNOWN if reliability is _RELIABILITY else _ASSUMED,
        "reliability": as_reliability(reliability),
        "threshold": None if threshold is None else as_number(threshold, "threshold"),
    }
    return Explorer(Choices(data, options | given, {"scale": str(_SCALE)}), start, name)


class Explorer(Panel):
    """The result of `explore`. While the choices give no estimate, `result` is None."""

    def __init__(self, choices: Choices, start: dict[str, Any], name: str) -> None:
        self._choices, self._name = choices, name
        self.code: str = ""
        self.result: Estimate | None = None
        self._wants_assumed = start["error"] == _ASSUMED
        self._keeps_threshold = start["threshold"] is not None
        self._asked: list[str] = []
        self._answer_pickers: dict[str, ipywidgets.Dropdown] = {}
        self._questions = ipywidgets.VBox()
        self._table, self._listing, self._written = html_widget(), html_widget(), html_widget()
        self.folder = ipywidgets.Text("report", description="Folder")
        self.folder.style.description_width = "7em"
        self.button = ipywidgets.Button(description="Write the report", button_style="primary")
        self.button.on_click(self._write_report)
        super().__init__(_controls(choices, start))

    def _arrange(self) -> list[Any]:
        above = [each for name, each in self.controls.items() if name not in _FOR_THE_REPORT]
        below = [*(self.controls[name] for name in _FOR_THE_REPORT), self.folder, self.button]
        return [
            *(row_of(above), self._questions, self._status, self._message),
            *(row_of([self._picture, self._table]), self._warnings),
            *(row_of(below), self._written, self._listing),
        ]

    def _refresh(self, moved: Any = None) -> None:
        """Take note of what the user chose, and redraw."""
        self.code, self.result, self._written.value = "", None, ""
        for name, control in self.controls.items():
            if control is moved:
                self._choose(name, control.value)
        for name, picker in self._answer_pickers.items():
            if picker is moved:
                self._choices.answers[name] = picker.value
        try:
            super()._refresh()
        finally:
            self._lines = [*self._asked, *self._lines]
            self.button.disabled = self.result is None
            if self.result is None:
                self._table.value = self._listing.value = ""

    def _choose(self, name: str, value: Any) -> None:
        if name in _PICKED:
            self._choices.given[name] = value
        if name in ("error", "reliability"):
            self._wants_assumed = name == "reliability" or value == _ASSUMED
        if name in ("threshold", "value"):
            self._keeps_threshold = name == "threshold"
        if name == "value":  # the last one's label would be wrong
            with self._working(""):
                self.controls["label"].value = ""

    def _draw(self, ax: Axes) -> list[str]:
        options = self._options()
        result = estimate(self._choices.data, **options)
        fits: dict[str | None, CDFResult] = {label: result[label] for label in result.domains}
        shown = summarise(result.fitting, fits or {None: result.whole}, result.notices)
        shown.draw(ax)
        give(*shown.notices)
        self._table.value = shown.table if fits else ""
        sentences = [*shown.sentences, self._describe_error(result)]
        self.code, self.result = python_code(self._choices.data, self._name, options), result
        self._listing.value = f'<pre style="line-height: 1.4">{escape(self.code)}</pre>'
        return sentences

    def _options(self) -> dict[str, Any]:
        """Those of `estimate`. The controls that the user has not set are moved to show them."""
        controls, choices = self.controls, self._choices
        is_assumed = self._wants_assumed or not choices.knows_error
        controls["error"].value = _ASSUMED if is_assumed else _KNOWN
        controls["error"].disabled = not choices.knows_error
        settled = choices.settled(round(controls["reliability"].value, 12) if is_assumed else None)
        self._show_questions(settled)
        for name in _PICKED:
            if name not in choices.given:
                _select(
                    controls[name], settled.options.get(name, "linear" if name == "scale" else None)
                )
        if not self._keeps_threshold:
            threshold = controls["threshold"]
            threshold.value, threshold.step = round_median(choices.sample(settled.options))
            self._keeps_threshold = True
        others = {name: controls[name].value for name in ("above", *_FOR_THE_REPORT)}
        others["grid"] = [controls["threshold"].value]
        return settled.options | {name: value for name, value in others.items() if value}

    def _show_questions(self, settled: Settled) -> None:
        """A question about an option that has no picker above gets one of its own."""
        for part in self._questions.children:
            part.close()
        parts, self._answer_pickers, self._asked = [], {}, []
        for question, answer in settled.asked:
            self._asked.append(f"Please check {question.option}={answer!r}. {question.text}")
            parts.append(text := html_widget())
            text.value = as_html([callout(escape(self._asked[-1]))])
            if question.option not in _PICKED:
                parts.append(picker := _answer_picker(question, answer))
                self._answer_pickers[question.option] = picker
                self._watch(picker)
        self._questions.children = parts

    def _describe_error(self, result: Estimate) -> str:
        """Where the correction comes from. The slider moves to a reliability that was estimated."""
        analysis, slider = result.fitting.prepared.analysis, self.controls["reliability"]
        if analysis.method == "naive":
            return "Nothing is corrected for measurement error."
        if result.whole.settings["error_shape"] == "two-part":
            return "Many readings are zero, so a two-part model gives each unit's long-run mean."
        scale = f"on the {scale_name(result.whole.settings['scale'])} scale"
        if analysis.reliability is not None:
            why = (
                "No repeats show the error."
                if not self._choices.knows_error
                else "This is a what-if."
            )
            return (
                f"{why} The correction assumes a reliability of {analysis.reliability:g} {scale}."
            )
        found = result.fitting.diagnose(result.fitting.prepared.whole).reliability
        slider.min = min(slider.min, max(round(found, 2), slider.step))
        slider.value = round(found, 2)
        notices = [notice for notice in result.notices if notice.code == "error_from_repeats"]
        units = counted(sum(n.facts["units"] for notice in notices for n in notice.each), "unit")
        source = f"learned from the repeats of {units}" if notices else "given"
        return f"The error was {source}. The reliability is {found:.2f} {scale}."

    def _write_report(self, _button: Any) -> None:
        if self.result is None:
            return
        self._written.value = as_html(["Writing the report…"])
        outcome = "No report was written."
        try:
            page = write_report(self.result, self.folder.value).absolute()
            outcome = f"The report is <code>{escape(str(page))}</code>"
        except (InputError, OSError) as problem:
            outcome = callout(f"No report was written: {escape(str(problem))}")
        finally:
            self._written.value = as_html([outcome])


def _controls(choices: Choices, start: dict[str, Any]) -> dict[str, Any]:
    table, controls = choices.suggestion.columns, {}
    for name, (title, role) in _COLUMNS.items():
        listed = table.sort_values(
            "role", key=lambda roles, role=role: roles != role, kind="stable"
        )
        controls[name] = _picker(title, [*([] if name == "value" else [None]), *listed["column"]])
    controls["method"] = _picker("Method", METHODS)
    controls["scale"] = _picker("Error scale", ["auto", *SCALES])
    for name in controls.keys() & choices.given.keys():
        _select(controls[name], choices.given[name])
    known = "As given" if choices.states_error else "From the repeats"
    typed = {"continuous_update": False}
    return controls | {
        "error": ipywidgets.Dropdown(
            options=[(known, _KNOWN), ("From the reliability", _ASSUMED)], description="Error size"
        ),
        "reliability": ipywidgets.FloatSlider(
            start["reliability"],
            min=min(start["reliability"], LOWEST_RELIABILITY),
            max=1,
            step=0.01,
            description="Reliability",
            **typed,
        ),
        "above": ipywidgets.Dropdown(
            options=[("at or below", False), ("above", True)],
            value=bool(start["above"]),
            description="Share",
        ),
        "threshold": ipywidgets.FloatText(start["threshold"] or 0, description="Threshold"),
        "label": ipywidgets.Text(
            start["label"] or "", description="Label", placeholder="Lead (µg/L)", **typed
        ),
        "population": ipywidgets.Text(
            start["population"] or "", description="Population", placeholder="lakes", **typed
        ),
    }


def _picker(title: str, choices: Any) -> ipywidgets.Dropdown:
    return ipywidgets.Dropdown(options=list(map(_entry, choices)), index=0, description=title)


def _entry(choice: Any) -> tuple[str, Any]:
    return "(none)" if choice is None else str(choice), choice


def _select(picker: ipywidgets.Dropdown, choice: Any) -> None:
    """Also what it does not list yet, such as several columns or a Box-Cox power."""
    if _entry(choice) not in picker.options:
        picker.options = [*picker.options, _entry(choice)]
    picker.index = picker.options.index(_entry(choice))


def _answer_picker(question: Question, answer: Any) -> ipywidgets.Dropdown:
    picker = _picker(question.option, question.candidates)
    _select(picker, answer)
    return picker
