"""The steps by which `suggest` turns the likely roles of a table's columns into options.

Each step proposes an option with its reason, or asks. Later steps go on as if an open question had
its first candidate, and an answer runs them all again.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, true_zeros
from mecdf.analysis.options import ERROR_OPTIONS
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table, matches
from mecdf.model import tuning
from mecdf.model.zeros import often_zero
from mecdf.notices.about_readings import condition
from mecdf.notices.phrases import counted, listed, quoted, spelled
from mecdf.readings.roles import (
    Guess,
    Judgement,
    Role,
    Roles,
    describing,
    is_plausible_value,
    words,
    yes_label,
)
from mecdf.readings.screening import find_codes
from mecdf.readings.unused_columns import find_flag
from mecdf.readings.visits import codes_of, order_by_visit, paired, without_blank_weights
from mecdf.survey.replicates import REPLICATE_METHODS
from mecdf.survey.stages import SINGLE_CLUSTER_TREATMENTS

_MOST_SHOWN = 12  # candidates in a question's text
_MOST_TRIED = 6  # columns of one role, whose combinations are tried as keys
_MOST_REPEATS = 30  # a higher number in a name is a year or a code, not that of a reading
_FEWEST_UNITS = 10  # a column with fewer labels is more likely a region than a unit
_MOST_ONE_SIDED = 0.35  # how much more often one repeat reading may be the higher than the lower
_UNADJUSTED = re.compile(r"weight|wg?t|.*(base|design|initial).*")
_FILL_RATIO = 1.3  # laboratories fill in the limit over 2, or over its square root, 1.41


@dataclass(frozen=True)
class Question:
    """What only the user can settle: the value of `option`. A candidate of None leaves it out."""

    option: str
    text: str
    candidates: tuple[Any, ...]

    def worded(self, show: Callable[[Any], str] = repr) -> str:
        shown = " | ".join(map(show, self.candidates[:_MOST_SHOWN]))
        more = len(self.candidates) - _MOST_SHOWN
        return f"{self.text} Candidates: {shown}{f' and {more:,} more' if more > 0 else ''}"

    def __str__(self) -> str:
        return f"{self.option}: {self.worded()}"


def join_keys(tables: Sequence[Table]) -> str:
    """The fewest identifiers and visits that all tables have, and that name each joined row."""
    first, *others = tables
    shared = [name for name in first.names if all(matches(name, each.names) for each in others)]
    judgement, keys = Judgement(first), []
    for role in (Role.UNIT, Role.VISIT, Role.WAVE, Role.DATE):
        for guess in sorted(judgement.having(role), key=lambda guess: not guess.clear):
            if guess.column in shared:
                keys.append(guess.column)
                if all(_are_distinct(_key(each, keys)) for each in others):
                    return ",".join(keys)
    having = f"they share {listed(shared)}" if shared else "they share no column's name"
    raise InputError(f"the key of the join is unclear, and {having}; give it as {spelled('on')}")


def _key(table: Table, names: Sequence[str]) -> Integers:
    """A number from 0 for each combination of labels in these columns."""
    codes = [codes_of(table, name) for name in names]
    return reduce(paired, codes, np.zeros(len(table), dtype=np.intp))


def _are_distinct(key: Integers) -> bool:
    return bool(key.max() + 1 == len(key))


def _families(name: str, names: list[str]) -> Iterator[list[str]]:
    """The sets of names that differ from this one in a running number, or by a word like "dup"."""
    for number in re.finditer(r"\d{1,2}", name):
        before, after = map(re.escape, (name[: number.start()], name[number.end() :]))
        found = (re.fullmatch(rf"{before}(\d\d?){after}", other) for other in names)
        family = {int(match[1]): match[0] for match in found if match}
        running = range(min(family), max(family) + 1)
        if len(family) == len(running) and max(family) <= _MOST_REPEATS:
            yield [family[key] for key in running]
    again = re.compile(rf"{re.escape(name)}[ _.]?(?i:dup|duplicate|rep|repeat|replicate|retest)")
    yield [name, *filter(again.fullmatch, names)]


class Draft:
    """The options so far. `assumed` has those that are known or proposed, and first candidates."""

    def __init__(self, table: Table, known: dict[str, Any]) -> None:
        self.table, self.judgement = table, Judgement(table)
        self.known, self.assumed = known, dict(known)
        self.proposed: dict[str, Any] = {}
        self.reasons: dict[str, str] = {}
        self.questions: list[Question] = []
        self.units = np.arange(len(table))
        self.in_sample = np.ones(len(table), dtype=bool)
        self.readings: Floats | None = None  # the measured ones, a row for each value column

    def complete(self) -> None:
        self.choose_rows()
        self.choose_weight()
        self.choose_unit()
        self.choose_sample_rows()
        self.choose_value()
        self.foresee_missing_weights()
        self.choose_design()
        self.foresee_cells()
        self.choose_method()
        self.questions.sort(key=lambda question: question.option != "value")

    def propose(self, option: str, value: Any, reason: str) -> None:
        if option not in self.assumed:
            self.amend(option, value, reason)

    def amend(self, option: str, value: Any, reason: str) -> None:
        """Propose, or add to what the user gave."""
        self.assumed[option] = self.proposed[option] = value
        self.reasons[option] = reason

    def ask(self, option: str, text: str, candidates: Sequence[Any]) -> None:
        if option not in self.assumed:
            self.assumed[option] = candidates[0]
            self.questions.append(Question(option, text, tuple(candidates)))

    def is_open(self, option: str) -> bool:
        return any(question.option == option for question in self.questions)

    def candidates(self, option: str) -> list[Any]:
        """What an option may still be, other than left out."""
        asked = (each.candidates for each in self.questions if each.option == option)
        return [each for each in next(asked, [self.assumed.get(option)]) if each is not None]

    def columns(self, option: str) -> list[str]:
        return self.table.columns(self.assumed.get(option) or [])

    def having(self, role: Role) -> list[Guess]:
        """The columns of a role, but for the value's own."""
        values = self.table.columns(self.known.get("value") or [])
        return [guess for guess in self.judgement.having(role) if guess.column not in values]

    def names(self, role: Role) -> list[str]:
        return [guess.column for guess in self.having(role)]

    def numbers(self, name: str) -> Floats:
        parsed = self.table.view(name).parse()
        return np.where(parsed.kinds == Kind.NUMBER, true_zeros(parsed.values), np.nan)

    @property
    def roles(self) -> Roles:
        names = Roles.__dataclass_fields__
        return Roles(**{"value": ""} | {k: v for k, v in self.assumed.items() if k in names})

    @property
    def weighted(self) -> Mask:
        name = self.assumed.get("weight") or self.assumed.get("probability")
        return np.ones(len(self.table), dtype=bool) if name is None else self.numbers(name) > 0

    # Rows and weights

    def choose_rows(self) -> None:
        """A table with rows for several analytes, or several imputations, is taken one by one."""
        texts = {
            Role.ANALYTE: "Rows of several analytes are stacked. Which is wanted?",
            Role.IMPUTATION: "Imputed copies of the sample are stacked. Estimate from each in "
            "turn, and combine the results by Rubin's rules. Which comes first?",
        }
        for role, text in texts.items():
            for name in self.names(role):
                labels = self.table.view(name).labels().drop_null().unique().to_pylist()
                if len(labels) > 1 and name != self.assumed.get("by"):
                    self.ask("where", text, [condition(name, [label]) for label in labels])
        if (where := self.assumed.get("where")) is not None:
            kept = self.table.where(where).to_numpy()
            if not kept.any():
                raise InputError(f"no row meets {spelled('where')} {where}; check it")
            self.table = self.table.select(kept)
            self.judgement = Judgement(self.table)
            self.units, self.in_sample = np.arange(len(self.table)), kept[kept]

    def choose_weight(self) -> None:
        if self.assumed.get("weight") or self.assumed.get("probability"):
            return
        for role in (Role.WEIGHT, Role.PROBABILITY):
            names = self.names(role)
            if len(names) == 1:
                self.propose(role.value, names[0], f"{quoted(names[0])} is the only such column.")
            elif names:
                # A plain or base weight is usually the design's, and another was adjusted from it.
                names.sort(key=lambda name: bool(_UNADJUSTED.fullmatch(words(name))))
                # The weight that was made for a value is positive just where that was measured.
                if value := self.columns("value"):
                    read = self.table.view(value[0]).parse().kinds != Kind.MISSING
                    names.sort(key=lambda name: np.count_nonzero((self.numbers(name) > 0) != read))
                text = f"Which {role.value} does the survey's codebook give for this value?"
                self.ask(role.value, text, names)
            if names:
                return
        self.reasons["weight"] = "No column looks like survey weights, so all units count equally."

    def foresee_missing_weights(self) -> None:
        names = self.candidates("weight")
        if not names or self.is_open("where") or self.is_open("first"):
            return
        blank, *others = (self.table.view(name).parse().kinds == Kind.MISSING for name in names)
        faulty = blank & self.in_sample
        if not self.is_open("value"):  # a row with neither a weight nor a value needs no option
            kinds = np.array(
                [self.table.view(name).parse().kinds for name in self.columns("value")]
            )
            faulty &= (kinds != Kind.MISSING).any(axis=0)
        if first := self.assumed.get("first"):
            faulty &= self.table.where(first).to_numpy()
        if faulty.any() and all(np.array_equal(blank, other) for other in others):
            option, kept = without_blank_weights(self.table, self.roles, self.units, blank)
            reason = f"This leaves out {counted(int(faulty.sum()), 'unit')} without a weight."
            self.amend(option, kept, reason)

    # Units and visits

    def choose_unit(self) -> None:
        """An identifier that recurs, alone or within another column, and the visits that it has."""
        if "unit" in self.assumed:
            return
        keys = self._unit_keys()
        if not keys:
            return
        key = keys[0]
        unit, order = ",".join(key), self._order(key) or []
        guesses = [self.judgement.of(name) for name in (*key, *order)]
        cycle = next((each.column for each in guesses[len(key) :] if each.role == Role.WAVE), None)
        identifiers = [guess.column for guess in self.having(Role.UNIT) if guess.clear]
        names_rows = any(self._count(name) == len(self.table) for name in identifiers)
        has_visits = any(guess.clear for guess in self.having(Role.VISIT))
        dated = bool(order or self.having(Role.DATE)) and not names_rows
        if cycle is not None and self._sampled_again(key, cycle):
            text = (
                f"{quoted(unit)} recurs under several labels of {quoted(cycle)}. Does the "
                "numbering start anew in each, or are these repeat readings of one unit? To "
                f"estimate change in the same units, give {quoted(cycle)} as wave."
            )
            anew = f"{cycle},{unit}"
            self.ask("unit", text, [anew, unit] if self.judgement.of(cycle).clear else [unit, anew])
        elif all(guess.clear for guess in guesses[: len(key)]) and (dated or has_visits):
            self.propose("unit", unit, f"Rows that share {listed(key)} are taken for repeats.")
        else:
            text = (
                "Are rows that share an identifier repeat readings of one unit? If they are "
                "different units that were sampled together, give it as cluster instead."
            )
            candidates = [",".join(key) for key in keys]
            self.ask("unit", text, [None, *candidates] if names_rows else [*candidates, None])

    def _unit_keys(self) -> list[list[str]]:
        """The columns, or pairs of them, that may identify units with several rows."""
        table, guesses = self.table, self.having(Role.UNIT)
        names = [guess.column for guess in guesses if guess.clear] or self.names(Role.UNIT)
        if not names and self._orders():  # an identifier under a name that says nothing
            roles = (Role.OTHER, Role.VALUE) if self.having(Role.VISIT) else (Role.OTHER,)
            names = [name for name in table.names if self.judgement.of(name).role in roles]
            names = [name for name in names if self.judgement.contents(name).are_codes]
            names = [name for name in names if name not in self.columns("value")]
            names = [] if self._order([]) else [name for name in names if self._order([name])]
        names = [name for name in names if not table.view(name).labels().null_count]
        names = [name for name in names if self._count(name) < len(table)][:_MOST_TRIED]
        if ordered := [[name] for name in names if self._order([name])]:
            return ordered
        # Numbered within others, as a tree is within its subplot and plot.
        groups = [name for name in table.names if self.judgement.of(name).role == Role.GROUP]
        outer = [*names, *self.names(Role.CLUSTER)[:1]]
        nested = [
            *combinations(outer, 2),
            outer,
            *([*outer, each] for each in groups[:_MOST_TRIED]),
        ]
        for key in (sorted(each, key=table.names.index) for each in nested if names):
            if self._count(*key) < len(table) and self._order(key):
                return [key]
        return [[name] for name in names if self._count(name) >= _FEWEST_UNITS]

    def _orders(self) -> list[list[str]]:
        """The columns that may order a unit's rows, the likeliest first."""
        visits = sorted(self.having(Role.VISIT), key=self._visit_rank)
        numbers = [guess.column for guess in visits][:_MOST_TRIED]
        dates, waves = self.names(Role.DATE)[:2], self.names(Role.WAVE)[:2]
        waves = [name for name in waves if name not in self.columns("wave")]
        pairs = [[outer, name] for outer in (*waves, *dates) for name in numbers]
        return [[name] for name in numbers] + pairs + [[name] for name in (*waves, *dates)]

    def _visit_rank(self, guess: Guess) -> tuple[bool, int]:
        return not guess.clear, self.judgement.contents(guess.column).distinct

    def _order(self, key: list[str]) -> list[str] | None:
        """The first of them under which no unit has a visit twice."""
        key = [*key, *self.columns("wave")]
        for order in [self.columns("visit")] if self.known.get("visit") else self._orders():
            if _are_distinct(_key(self.table, [*key, *order])):
                return order
        return None

    def _sampled_again(self, key: list[str], cycle: str) -> bool:
        """Whether an identifier has a weight in more than one cycle."""
        alone, within = (_key(self.table, names)[self.weighted] for names in (key, [cycle, *key]))
        return len(np.unique(within)) > len(np.unique(alone))

    def choose_sample_rows(self) -> None:
        """The order of each unit's rows, and a mark of the one that is in the sample."""
        if not (key := self.columns("unit")):
            return
        # While the unit is open, the order must do for each candidate. The shortest needs most.
        widest = self.table.columns(min(self.candidates("unit"), key=len))
        self.units = _key(self.table, [*key, *self.columns("wave")])
        rows, order = np.arange(len(self.table)), self._order(widest)
        if order is not None and self.assumed.get("visit", order) is not None:
            with suppress(InputError):  # such as for dates that can be read in two ways
                rows = order_by_visit(self.judgement, self.roles, order, self.units)
                self.propose("visit", ",".join(order), f"{listed(order)} orders each unit's rows.")
        if "visit" not in self.assumed:
            self.reasons["visit"] = "No column orders every unit's rows, so the file's order does."
        self.in_sample[rows] = ~pd.Index(self.units[rows]).duplicated()

        marks: dict[bytes, str] = {}  # one for each different set of rows
        weighted = np.isin(self.units, self.units[self.weighted])
        for name in self.names(Role.INDEX_VISIT):
            mark = condition(name, [yes_label(self.judgement.contents(name)) or ""])
            marked = self.table.where(mark).to_numpy()
            if (np.bincount(self.units, marked)[self.units[weighted]] == 1).all():
                marks.setdefault(marked[weighted].tobytes(), mark)
        if marks and self.in_sample[weighted].tobytes() not in marks:
            if len(marks) == 1:
                reason = "It marks one row of each unit, which is not always the earliest."
                self.propose("first", next(iter(marks.values())), reason)
            self.ask("first", "Which marks each unit's row in the sample?", [*marks.values(), None])
        if first := self.assumed.get("first"):
            rows = rows[np.argsort(~self.table.where(first).to_numpy()[rows], kind="stable")]
            self.in_sample[rows] = ~pd.Index(self.units[rows]).duplicated()

    # The value

    def choose_value(self) -> None:
        """Columns side by side are repeats, unless rows are: duplicates of a visit agree more."""
        side_by_side = self.in_sample.all() and not any(map(self.known.get, ERROR_OPTIONS))
        given = self.columns("value")
        if len(given) > 1 and not self.in_sample.all():
            self.reasons["value"] = (
                "Both the columns and a unit's rows count as repeats. If the columns are "
                "duplicates of one visit they understate the error between visits, so give only "
                "the first."
            )
        if len(given) == 1 and side_by_side and len(family := self._repeats_of(given[0])) > 1:
            reason = f"{listed(family)} are named alike and agree, as repeat readings do."
            self.amend("value", ",".join(family), reason)
        if given:
            return
        taken = {*self.columns("unit"), *self.columns("visit"), *self.columns("weight")}
        guesses = [self.judgement.of(name) for name in self.table.names if name not in taken]
        names = [guess.column for guess in guesses if guess.role == Role.VALUE]
        names = names or [n for n in self.table.names if len(self.judgement.contents(n).numbers)]
        if not names:
            raise InputError(
                f"{self.table.name} has no column of numbers among {listed(self.table.names, 12)}; "
                f"if those are not its names, set {spelled('header_row')} or {spelled('separator')}"
            )
        families = (self._repeats_of(name) if side_by_side else [name] for name in names)
        candidates = [",".join(each) for each in sorted(families, key=lambda each: len(each) == 1)]
        candidates = list(dict.fromkeys(candidates))
        self.assumed.pop("value", None)
        if len(candidates) == 1:
            self.propose("value", candidates[0], "No other column looks like a measurement.")
        self.ask("value", "Which is the measured value?", candidates)

    def _repeats_of(self, name: str) -> list[str]:
        """The columns that are named like repeats of this one, and agree with the first of them."""
        for names in () if is_plausible_value(name) else _families(name, self.table.names):
            if {self._agree(names[0], other) for other in names[1:]} - {None} == {True}:
                return names
        return [name]

    def _agree(self, *names: str) -> bool | None:
        """Whether two columns go together and have one level. None if too few rows have both."""
        cells = [self.judgement.contents(name).view.parse().values for name in names]
        pairs = pd.DataFrame(np.column_stack(cells)).replace([np.inf, -np.inf], np.nan).dropna()
        if len(pairs) < 3 or pairs.nunique().min() < 2:
            return None
        one_sided = abs((pairs[0] > pairs[1]).mean() - (pairs[0] < pairs[1]).mean())
        chance = 1 / np.sqrt(len(pairs))
        return bool(one_sided < _MOST_ONE_SIDED + chance and pairs.rank().corr().iloc[0, 1] > 0)

    # The design

    def choose_design(self) -> None:
        if "cluster" not in self.assumed and not any(g.clear for g in self.having(Role.CLUSTER)):
            self._choose_replicates()
        if self.assumed.get("replicate_weights"):
            methods = [method for method in REPLICATE_METHODS if method != "jackknife"]
            self.ask("replicate_method", "Of which kind does the codebook say they are?", methods)
            if self.assumed["replicate_method"] == "fay":
                self.ask("fay", "What is Fay's coefficient, by the codebook?", [0.5, 0.3])
            return
        sample = self.in_sample & self.weighted
        for role in (Role.STRATUM, Role.CLUSTER):
            if not self.assumed.get("coordinates") or role == Role.STRATUM:
                self._choose_labels(role, sample)
        strata = _key(self.table, [*self.columns("wave"), *self.columns("stratum")])
        clustered = self.columns("cluster")
        clusters = _key(self.table, clustered) if clustered else self.units
        counts = pd.Series(clusters[sample]).groupby(strata[sample]).nunique()
        if len(counts) > 1 and (lone := int((counts == 1).sum())):
            text = (
                f"{counted(lone, 'stratum has', 'strata have')} only one sampled "
                f"{'cluster' if clustered else 'unit'}, which shows no variance. Is "
                "it to be measured from the overall mean (adjust), borrowed from the other strata "
                "(average), or zero (certainty)?"
            )
            self.ask("single_cluster", text, SINGLE_CLUSTER_TREATMENTS[1:])

    def _choose_replicates(self) -> None:
        families: dict[str, list[str]] = {}
        for name in self.names(Role.REPLICATE_WEIGHT):
            families.setdefault(name.rstrip("0123456789"), []).append(name)
        patterns = []
        for names in (names for names in families.values() if len(names) > 1):
            patterns.append(",".join(names))
            with suppress(InputError):
                if self.table.columns(f"{names[0]}..{names[-1]}") == names:
                    patterns[-1] = f"{names[0]}..{names[-1]}"
        if not patterns or not self.assumed.get("weight") or self.assumed.get("stratum"):
            return
        if len(patterns) == 1:
            self.propose("replicate_weights", patterns[0], "They stand for strata and clusters.")
        self.ask("replicate_weights", "Which replicates go with the weight?", patterns)

    def _choose_labels(self, role: Role, sample: Mask) -> None:
        """The strata or the clusters. Pooled cycles of a survey may each number theirs anew."""
        candidates = []
        for name in self.names(role):
            if lacking := int((codes_of(self.table, name)[sample] < 0).sum()):
                self.reasons[role.value] = f"{quoted(name)} lacks {counted(lacking, 'label')}."
            else:
                candidates.append(name)
        outer = self.columns("unit")[:-1]  # such as the plot of a tree
        if role == Role.CLUSTER and not self.is_open("unit"):
            candidates += [name for name in outer if self.judgement.of(name).role == Role.UNIT]
        if not candidates:
            return
        name, guess = candidates[0], self.judgement.of(candidates[0])
        cycles = [guess.column for guess in self.having(Role.WAVE) if guess.clear]
        cycles = [each for each in cycles if each not in self.columns("wave")]
        nested = role == Role.CLUSTER and self.columns("stratum")
        if cycles and not nested and self._count(cycles[0], name) > self._count(name):
            text = f"Is {quoted(name)} numbered anew in each {quoted(cycles[0])}?"
            self.ask(role.value, text, [f"{cycles[0]},{name}", name])
        if len(candidates) == 1 and guess.role == role and guess.clear:
            self.propose(role.value, name, f"{quoted(name)} is the only such column.")
        self.ask(role.value, f"Does a column give the design's {role}?", [*candidates, None])

    def _count(self, *names: str) -> int:
        return int(_key(self.table, names).max()) + 1

    # The readings, and the method

    def foresee_cells(self) -> None:
        """Non-detects, and cells that are text or codes."""
        if self.is_open("value"):
            return
        names = self.columns("value")
        parsed = [self.table.view(name).parse() for name in names]
        kinds = np.array([each.kinds for each in parsed])
        values = np.array([true_zeros(each.values) for each in parsed])
        below = kinds == Kind.NONDETECT
        numbers = np.where(kinds == Kind.NUMBER, values, np.nan)
        flag = None
        if len(names) == 1 and (flag := find_flag(self.judgement, names[0], numbers[0], below[0])):
            reason = f"{quoted(flag.column)} marks {counted(int(flag.rows.sum()), 'non-detect')}."
            self.propose("nondetect_if", flag.condition, reason)
        if marks := self.assumed.get("nondetect_if"):
            below |= self.table.where(marks).to_numpy()
        if below.any():
            # A number well below all that were detected stands in for the limit, and is not it.
            detected = np.fmin.reduce(numbers[~below & (numbers > 0)], initial=np.inf)
            fill = flag.fill_value(numbers[0]) if flag is not None else None
            filled_in = fill is not None and _FILL_RATIO * fill[0] < detected
            unstated = filled_in or not (values[below] > 0).all()
            self._treat_nondetects(int(below.sum()), float(detected) if unstated else None)
        if (kinds == Kind.AMBIGUOUS).any():
            self.ask("decimal", "Which mark is the decimal one, in cells like 1,234?", [".", ","])

        is_text = (kinds == Kind.OTHER) & ~below
        measured = np.where(below, np.nan, numbers)
        codes = (
            find_codes(measured[~np.isnan(measured)])
            if np.isfinite(measured).any()
            else np.zeros(0)
        )
        odd = [
            f"{name}={label}"
            for name, rows in zip(names, is_text | np.isin(measured, codes), strict=True)
            for label in self.table.view(name).labels().filter(rows).unique().to_pylist()
        ]
        if 0 < len(odd) <= _MOST_SHOWN:
            text = "Some cells look like notes or codes, and not readings. Is nothing known there?"
            marks = [*(self.known.get("missing") or ()), *odd]
            self.ask("missing", text, [marks] if is_text.any() else [marks, None])
        if self.is_open("missing"):
            measured[np.isin(measured, codes)] = np.nan
        self.readings = measured

    def _treat_nondetects(self, count: int, detected: float | None) -> None:
        """The least reading that was `detected` is given if some cells do not state their limit."""
        if self.known.get("method") in ("jackknife", "simex") or self.known.get("average"):
            self.propose("nondetects", "half", "This method needs a substitute for non-detects.")
        reason = f"{counted(count, 'reading is', 'readings are')} known only to lie below a limit."
        self.propose("nondetects", "censored", reason)
        if detected is None:
            return
        names = self.columns("value")
        guesses = describing(self.having(Role.DETECTION_LIMIT), names[0]) if len(names) == 1 else []
        limits = [guess.column for guess in guesses]
        if len(limits) == 1:
            self.propose("detection_limit", limits[0], "It has the non-detects' limits.")
        elif np.isfinite(detected):
            text = f"What is the detection limit? The least detected reading is {detected:g}."
            self.ask("detection_limit", text, [*limits, detected])

    def choose_method(self) -> None:
        readings, stated = self.readings, any(map(self.known.get, ERROR_OPTIONS))
        if readings is None:  # the value is open, and any may be read on each row
            if any(len(self.table.columns(each)) > 1 for each in self.candidates("value")):
                return
            readings = np.arange(1.0, len(self.table) + 1)[np.newaxis]
        by_unit = pd.Series(readings.ravel()).groupby(np.tile(self.units, len(readings)))
        repeated = int((by_unit.count() > 1).sum())
        # A site's area, say, is only copied to each visit.
        if not stated and (repeated < 2 or not (by_unit.max() > by_unit.min()).any()):
            reason = (
                "No repeat readings that differ show the size of the error, so nothing is "
                "corrected. To correct, name the repeats, or give error_sd or reliability."
            )
            self.propose("method", "naive", reason)
            return
        source = "The error is given" if stated else f"Repeats of {repeated:,} units show the error"
        self.propose("method", "smooth", f"{source}, so the estimate can be corrected for it.")
        self._choose_scale(readings[np.isfinite(readings)], 0 if stated else repeated)

    def _choose_scale(self, readings: Floats, repeated: int) -> None:
        negative, zero = (
            each.sum() / max(len(readings), 1) for each in (readings < 0, readings == 0)
        )
        if 0 < negative < tuning.FEW_NEGATIVE:
            text = (
                f"{negative:.1%} of the readings are negative. Are they too low to measure "
                "(censored), or can the quantity be negative?"
            )
            self.ask("nondetects", text, [None, "censored"])
        treated = self.assumed.get("nondetects") is not None
        if negative and not treated and not self.is_open("nondetects"):
            self.propose("scale", "linear", "No other scale can hold negative readings.")
        if often_zero(zero) and repeated and not negative and not treated:
            reason = (
                f"{zero:.0%} of the readings are zero, so a two-part model gives each unit's "
                'long-run mean. If the zeros are non-detects, give nondetects="censored" instead.'
            )
            self.propose("target", "mean", reason)
        if repeated >= tuning.FEWEST_REPEATED_UNITS:
            self.propose("scale", "auto", "The repeats show on which scale the error is additive.")
        text = "Is the error in proportion to the level (log), or of one size (linear)?"
        self.ask("scale", text, ["log" if treated or not zero else "sqrt", "linear"])
