"""The likely role of each column of a table, judged from its name and its contents.

The name proposes a role, and a bounded sample of the cells must bear it out. So a table costs
little to judge, however long or wide it is. A judgement never changes an answer: `unused_columns`
turns it into warnings, and `mecdf.suggest` into a proposal.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, true_zeros
from mecdf.files import BARE_NONDETECT, Kind, Table, parse_dates
from mecdf.files.view import View
from mecdf.notices import about_readings, give
from mecdf.notices.phrases import counted, listed

_SAMPLE_ROWS = 2_000  # by which a longer table is judged
_LONGEST_NAME = 100  # the characters of a name that are read
_FEW_LABELS = 20  # more make a poor set of domains, and fewer whole numbers are likely codes
_MOST_DATES = 0.8  # the share of a column of dates that must be such; a few may be mistyped


@dataclass(frozen=True)
class Roles:
    """The roles that the user gave: the options of `estimate` that say how to take the rows."""

    value: str
    unit: str | None = None
    visit: str | None = None
    first: str | None = None
    wave: str | None = None
    by: str | None = None
    where: str | None = None
    weight: str | None = None
    probability: str | None = None
    joint_probabilities: str | None = None
    replicate_weights: str | None = None
    stratum: str | None = None
    cluster: str | None = None
    covariates: str | None = None
    nondetects: str | None = None
    nondetect_if: str | None = None
    detection_limit: float | str | None = None
    in_brackets: str | None = None
    scale: str | float = "linear"

    @classmethod
    def of(cls, options: Any) -> "Roles":
        """From the attributes of the same names, as far as `options` has them."""
        names = (role.name for role in fields(cls))
        return cls(**{name: getattr(options, name) for name in names if hasattr(options, name)})


class Role(StrEnum):
    VALUE = "value"
    UNIT = "unit"
    VISIT = "visit"
    DATE = "date"
    INDEX_VISIT = "index visit"
    WAVE = "wave"
    WEIGHT = "weight"
    REPLICATE_WEIGHT = "replicate weight"
    PROBABILITY = "probability"
    STRATUM = "stratum"
    CLUSTER = "cluster"
    STRATUM_SIZE = "stratum size"
    COORDINATE = "coordinate"
    FLAG = "flag"
    DETECTION_LIMIT = "detection limit"
    UNIT_OF_MEASURE = "unit of measure"
    ANALYTE = "analyte"
    IMPUTATION = "imputation"
    GROUP = "group"
    OTHER = "other"


class Guess(NamedTuple):
    """A column's likely role. It is `clear` if the name is one that is seldom used otherwise."""

    column: str
    role: Role
    reason: str
    clear: bool = False


class Judgement:
    """The roles of one table's columns. Each is judged when it is first asked for."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.rows = _sample_rows(len(table))
        self._contents: dict[str, Contents] = {}
        self._guesses: dict[str, Guess | None] = {}

    def having(self, role: Role) -> list[Guess]:
        """The columns of a role that needs a fitting name: any but a value, a group or other."""
        named = (name for name in self.table.names if role in self._proposed(name))
        guesses = (self._by_name(name) for name in named if not self._is_copy(name))
        return [guess for guess in guesses if guess is not None and guess.role == role]

    def of(self, name: str) -> Guess:
        if self._is_copy(name):
            return Guess(name, Role.OTHER, "a copy, which the join made")
        return self._by_name(name) or Guess(name, *_by_contents(self.contents(name)))

    def contents(self, name: str) -> "Contents":
        if name not in self._contents:
            self._contents[name] = Contents(self.table, name, self.rows)
        return self._contents[name]

    def _is_copy(self, name: str) -> bool:
        """Whether a join renamed the column, and it agrees with the one that kept the name."""
        original = self.table.views[name].column.name
        if original == name or original not in self.table.views:
            return False
        own, other = self.contents(name).view, self.contents(original).view
        if not len(self.contents(name).numbers):
            return bool(own.labels().equals(other.labels()))
        first, second = own.parse().values, other.parse().values
        return bool((np.isclose(first, second, rtol=1e-4) | np.isnan(first)).all())

    def _proposed(self, name: str) -> dict[Role, bool]:
        return _roles_by_name(self.table.views[name].column.name)  # as it was before any join

    def _by_name(self, name: str) -> Guess | None:
        """The first role that the name proposes and the contents bear out."""
        if name not in self._guesses:
            self._guesses[name] = None
            for role, clear in self._proposed(name).items():
                if reason := _RULES[role].test(self.contents(name), clear):
                    self._guesses[name] = Guess(name, role, reason, clear)
                    break
        return self._guesses[name]


# A column's cells


@dataclass(frozen=True, eq=False)
class Contents:
    """The cells of one column in some `rows` of its table, or in all if that is None."""

    table: Table
    name: str
    rows: Integers | None

    @cached_property
    def view(self) -> View:
        """A view of a column that has only these cells, so that no others are converted."""
        view = self.table.views[self.name]
        return view if self.rows is None else view.extract(self.rows)

    @cached_property
    def numbers(self) -> Floats:
        """Those of the cells that hold one, if the column is one of numbers."""
        if not self.view.column.is_measured:
            return np.zeros(0)
        parsed = self.view.parse()
        return true_zeros(parsed.values[parsed.kinds == Kind.NUMBER])

    @cached_property
    def counts(self) -> pd.Series:
        """How often each label occurs, the commonest first."""
        return self.view.labels().to_pandas().value_counts()

    @property
    def labels(self) -> list[str]:
        return list(self.counts.index)

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.numbers)) if len(self.numbers) else len(self.counts)

    @property
    def are_codes(self) -> bool:
        """Whether the cells are text or whole numbers."""
        return self.distinct > 0 and not (self.numbers % 1).any()


def _sample_rows(count: int) -> Integers | None:
    """A run of rows from the top, in which a unit's visits show, and others from throughout."""
    if count <= _SAMPLE_ROWS:
        return None
    scattered = np.random.default_rng(0).integers(count, size=_SAMPLE_ROWS * 3 // 4)
    return np.union1d(np.arange(_SAMPLE_ROWS // 4), scattered)


# What the cells must be like. Each test gives its reason, or None if they do not fit the role.

NONDETECT_FLAG = (
    rf"{BARE_NONDETECT}|(^|[,;] ?)(<=?|ND|UJ?|LT)($|[,;])|^(<|below|less than|non-? ?detect)\D*$"
)
_UNIT_OF_MEASURE = re.compile(
    r"(?i)[a-zµμ#]{1,6} ?(/| per ) ?[a-zµμ0-9 ]{1,8}.*|[mµμunpk]?g ?[dm]?l-1|pp[mbt]|%|percent"
    r"|(deg(rees)?|°) ?[cf]|[mµμunpk]g|g|lbs?|oz|[mck]?m|ft|in|ha|k?cal|kj|mm ?hg|kpa|[nf][tn]u"
    r"|(kilo|milli|micro)?grams?|pounds|ounces|(centi)?met(er|re)s|feet|inches|acres|[mµμun]mol"
)
# The median of newborns in kilograms, pounds or grams, and of adults in kilograms or pounds.
_PEOPLE = ((2.5, 4), (5.5, 9), (2500, 4000), (40, 250))
_SPREAD_OF_PEOPLE = 0.33  # the coefficient of variation of body weights stays below this
_HEAVIEST = 450  # pounds
_DIGITS_OF_A_SCALE = 4  # significant ones; a weight with more was computed
_FEW_STRATA = 6  # so few different weights are a design's, whatever their size
_MEAN_OF_ONE = 0.02  # the tolerance for weights that were scaled to the size of the sample
_YES = {"y", "yes", "true", "t", "1", "x", "ja", "oui"}


@np.errstate(all="ignore")  # a column may hold any number
def _weights(cells: Contents, clear: bool) -> str | None:
    """Survey weights, as opposed to the weight of a body, a fish or a sample of soil."""
    positive, negative = cells.numbers[cells.numbers > 0], cells.numbers[cells.numbers < 0]
    if not len(positive) or len(np.unique(negative)) > 2:  # one or two may be codes
        return None
    name, levels = words(cells.view.column.name), len(np.unique(positive))
    if clear:  # but a final weight may be a patient's
        weighed = levels > _FEW_LABELS and np.allclose(positive, positive.round(1))
        return None if weighed and _like_people(positive) else "named like a survey weight"
    if levels <= 2 and positive.max() == 1:
        return None  # a switch
    tied = levels <= min(_FEW_LABELS, len(positive) / 10)
    if name != "w" and _like_people(positive) and not (tied and levels <= _FEW_STRATA):
        return None
    if tied:
        return f"named like a weight, with only {counted(levels, 'size')}, as strata give"
    if abs(positive.mean() - 1) < _MEAN_OF_ONE:
        return "named like a weight, and scaled to a mean of 1"
    leading = positive / 10 ** np.floor(np.log10(positive))
    computed = ~np.isclose(leading, leading.round(_DIGITS_OF_A_SCALE - 1), rtol=1e-7, atol=0)
    if computed.mean() > 0.25:
        return "named like a weight, with more digits than a scale would show"
    if name == "w" or (re.fullmatch(_WEIGHT, name) and not _read_off_a_scale(cells, positive)):
        return "named like a weight, and not spread like body weights"
    return None


def _like_people(weights: Floats) -> bool:
    middle, spread = np.median(weights), weights.std() / weights.mean()
    return spread < _SPREAD_OF_PEOPLE and any(low < middle < high for low, high in _PEOPLE)


def _read_off_a_scale(cells: Contents, weights: Floats) -> bool:
    """Whether they could be those of children and adults together, or stand beside a length."""
    top = np.quantile(weights, 0.99)
    if np.allclose(weights, weights.round(1)) and top < min(_HEAVIEST, 5 * np.median(weights)):
        return True
    return any(re.search(r"height|length|girth", name.casefold()) for name in cells.table.names)


def _amounts(reason: str, most: float = np.inf) -> Callable[[Contents, bool], str | None]:
    def test(cells: Contents, clear: bool) -> str | None:
        numbers = cells.numbers
        return (
            reason if (numbers > 0).any() and 0 <= numbers.min() <= numbers.max() <= most else None
        )

    return test


def _codes(noun: str, most: float = np.inf) -> Callable[[Contents, bool], str | None]:
    def test(cells: Contents, clear: bool) -> str | None:
        if cells.are_codes and 1 < cells.distinct <= most:
            return f"named like {noun}, with {counted(cells.distinct, 'label')}"
        return None

    return test


def _identifiers(cells: Contents, clear: bool) -> str | None:
    if cells.distinct < 2 or not (cells.are_codes or cells.view.column.is_identifier):
        return None
    recurring = cells.counts.iloc[0] > 1
    return f"named like an identifier{', and some recur' if recurring else ''}"


def _visits(cells: Contents, clear: bool) -> str | None:
    if not clear:
        return _codes("a visit's number", _FEW_LABELS)(cells, clear)
    return (
        f"named like a visit, with {counted(cells.distinct, 'label')}" if cells.distinct else None
    )


def _dates(cells: Contents, clear: bool) -> str | None:
    some = pd.Series(cells.labels[:_FEW_LABELS], dtype=object)
    if len(some) and any(each.count() >= _MOST_DATES * len(some) for each in parse_dates(some)):
        return "holds dates"
    return None


def _index_visits(cells: Contents, clear: bool) -> str | None:
    if cells.distinct <= 2 and yes_label(cells) is not None:
        return "yes or no, and named like the mark of a unit's sample row"
    return None


def yes_label(cells: Contents) -> str | None:
    return next((label for label in cells.labels if label.casefold() in _YES), None)


def _coordinates(cells: Contents, clear: bool) -> str | None:
    return "named like a coordinate" if len(cells.numbers) else None


def _flags(cells: Contents, clear: bool) -> str | None:
    numbers = cells.numbers
    constant = cells.distinct == 1 and len(numbers) == len(cells.view.labels())
    if len(numbers) and (not np.isin(numbers, (0, 1, 2)).all() or (constant and numbers[0] > 0)):
        return None  # they may be limits
    if marks := [label for label in cells.labels if re.search(NONDETECT_FLAG, label)]:
        return f"marks non-detects with {listed(marks, 2)}"
    return "named like a flag of non-detects" if clear else "named like a flag or a comment"


def _units_of_measure(cells: Contents, clear: bool) -> str | None:
    if not cells.distinct or len(cells.numbers):
        return None
    known = [bool(_UNIT_OF_MEASURE.fullmatch(label[:_LONGEST_NAME])) for label in cells.labels]
    if clear or cells.counts[known].sum() > cells.counts.sum() / 2:
        return f"holds {listed(cells.labels, 3)}"
    return None


def _analytes(cells: Contents, clear: bool) -> str | None:
    return f"says what was measured: {listed(cells.labels, 3)}" if cells.are_codes else None


def _imputations(cells: Contents, clear: bool) -> str | None:
    """Copies of the sample, numbered from 1. Number 0, if any, is the data before imputation."""
    numbers = np.unique(cells.numbers[cells.numbers != 0])
    if len(numbers) < 2 or not np.array_equal(numbers, np.arange(len(numbers)) + 1):
        return None
    if not clear:  # only the whole column shows whether the copies are of one size
        whole = Contents(cells.table, cells.name, None).numbers
        counts = np.unique(whole[whole != 0], return_counts=True)[1]
        if counts.min() != counts.max() or counts.min() < _FEW_LABELS:
            return None
    return f"numbers {len(numbers)} imputed copies of the sample"


def _by_contents(cells: Contents) -> tuple[Role, str]:
    """The role of a column whose name says nothing."""
    if not cells.distinct:
        return Role.OTHER, "empty"
    if cells.distinct == 1:
        return Role.OTHER, "the same in every row"
    numbers = cells.numbers
    if len(numbers) and not cells.view.column.is_identifier:
        if not cells.are_codes or cells.distinct > min(_FEW_LABELS, len(numbers) / 2):
            return Role.VALUE, f"numbers from {numbers.min():.4g} to {numbers.max():.4g}"
    elif reason := _dates(cells, False):
        return Role.DATE, reason
    if cells.distinct <= _FEW_LABELS:
        return Role.GROUP, f"{counted(cells.distinct, 'label')}: {listed(sorted(cells.labels), 3)}"
    return Role.OTHER, "many different labels"


# What the name must be like. The patterns match all of `words(name)`.


class _Rule(NamedTuple):
    clear: str  # names that are seldom used for anything else
    possible: str
    test: Callable[[Contents, bool], str | None]


def _has(word: str) -> str:
    return rf"(.* )?({word})( .*)?"


_NEVER = r"(?!)"
_NUMBER = r"( ?(id|identifier|no|nr|num|number|code|cd|key))"
_WEIGHT = r"(weights?|wei?ghts?|wgts?|wts?|gewicht|poids|peso)"
_NOT_A_MASS = (
    r"(?!(.* )?(k?g|gm|mg|grams?|kilos?|lbs?|pounds?|oz|tons?|pct|percent|z|cat|class|status)( |$))"
    r"(?!.*(body|birth|baby|bmx|dry|wet|fresh|gain|loss|change|molec|overw|underw|ideal|report))"
)
_OF_A_SURVEY = (
    r"survey|svy|sampl\w*|samp|smp|design|d|final|fin|fnl|base|adj\w*|person|pers?|p|hh|household"
    r"|pop\w*|anal\w*|an|post ?strat\w*|psp|rak\w*|calib\w*|exam|int|interview|site|stu\w*"
    r"|expansion|ip"
)
_SAMPLED = (
    r"site|station|stn|location|monitoring location|loc|lake|stream|river|well|plot|tree|reach|unit"
    r"|person|pers|subject|subj|usubj|patient|participant|respondent|resp|individual|child|student"
    r"|case|animal|household|hh|farm|school|firm|pond|sampling point|messstelle"
)
_FLAG = r"flags?|flg|qual|qualifiers?|qa|qc|remarks?|rmk|comments?|cmt"
_DETECTION = (
    r"(non ?)?det(ect(s|ed|ion)?)?|cen(s|sor\w*)?|nd|bdl|b?lo[dq]|blq|bql|lt"
    r"|below (limit|m?[dr]l|l?lo[dq]|detection)"
)
_LIMIT = r"m?[dr]l|l?lo[dq]|p?ql|(detection|reporting|quantitation|quantification) (limit|level)"
_MEASURE = r"units?|uom|einheit|unite|unidad(es)?|eenheid"

# A name may propose several roles, which are tried in this order. Each rule has the clear names,
# the possible ones, and the test. Cryptic names, such as sdmvstra, are those of large surveys.
_RULES = {
    Role.REPLICATE_WEIGHT: _Rule(
        rf"(.* )?(\w*(rep\w*|brr|jk|jack\w*|boot\w*) ?({_WEIGHT}p?|w)|{_WEIGHT} (rep\w*|brr|jk)"
        r"|wt\w*rep|brr|rw|bsw|p?wgtp|fstur?wt|fstr) \d+|spfwt [1-9]\d*",
        _NEVER,
        _amounts("named like a replicate weight"),
    ),
    Role.WEIGHT: _Rule(
        rf"{_NOT_A_MASS}(.* )?(({_OF_A_SURVEY}) ?{_WEIGHT}|{_WEIGHT} ?({_OF_A_SURVEY}))( .*)?"
        # NHANES, NHIS, CCHS, BRFSS, CPS, ACS, PISA, TIMSS, PIAAC, DHS, and Latin agencies.
        r"|wt(mec|int|dr|s[a-z]|fa|ph)\w*( .*)?|wts [a-z]|(llcp|marsup|asec)wt|p?wgtp|w fstuwt"
        r"|totwgt|spfwt 0|[hm]?v 005|pondera(tion|dor)?( .*)?|fexp|fac(tor)? ?(de )?exp\w*"
        r"|expansion factor|hochrechnungsfaktor",
        rf"w|pw|w ({_OF_A_SURVEY})"
        rf"|{_NOT_A_MASS}.*(weight|wgt|wght|gewicht|wti?\b|\bpoids|\bpeso).*",
        _weights,
    ),
    Role.PROBABILITY: _Rule(
        r"(incl\w*|sel\w*|sampl\w*) ?prob\w*|prob\w* (of )?(incl|sel)\w*|pik|mdcaty",
        _NEVER,
        _amounts("named like an inclusion probability", most=1),
    ),
    Role.STRATUM_SIZE: _Rule(
        r"fpc( \d)?|(strat(um|a)|pop(ulation)?) (size|n)",
        _NEVER,
        _amounts("named like the size of a stratum, for a finite population correction"),
    ),
    Role.STRATUM: _Rule(
        rf"(\w+ )?\w{{0,3}}strat(um|a)?({_NUMBER}| \w)?|sdmvstra|ststr|v(ar|e)str|[hm]?v 022"
        r"|estrato|strate",
        _has(r"strat(um|a)") + r"|schicht|[hm]?v 023",
        _codes("a stratum"),
    ),
    Role.CLUSTER: _Rule(
        rf"(\w+ )?\w*psu{_NUMBER}?( \w)?|primary sampling unit|[hm]?v 021|upm|verep",
        rf"((survey|sample|sampling) )?(clust(er)?|conglomerado|grappe|secu|ea){_NUMBER}?",
        _codes("a primary sampling unit"),
    ),
    Role.IMPUTATION: _Rule(
        rf"((multiple|mi) )?(implicate|imputation){_NUMBER}?|imp{_NUMBER}|mi [mj]|mult",
        rf"(imp|mi?|mj|draw|copy|iteration|pv|plausible value|(imputed |mi )?data ?set){_NUMBER}?"
        r"|.*(imput|implicate).*",
        _imputations,
    ),
    Role.INDEX_VISIT: _Rule(_NEVER, r"(.* )?(index|indx|primary ?(visit|sample)).*", _index_visits),
    Role.VISIT: _Rule(
        rf"visit{_NUMBER}?",
        rf"(\w+ )?(visit|occasion|rep|repeat|replicate|day|recall|exam|session|reading|measurement"
        rf"|time ?point|time|avisit|trial|dup|besuch|visite|visita){_NUMBER}?",
        _visits,
    ),
    Role.DATE: _Rule(_NEVER, r"(?!.*birth).*(date|datum|fecha|\b(day|time|dt)\b).*", _dates),
    Role.WAVE: _Rule(
        rf"(survey )?(cycle|wave){_NUMBER}?|sddsrvyr",
        r"((survey|sample|inv) ?)?(year|yr|round)|jahr|annee|ano",
        _codes("a round of the survey", most=100),
    ),
    Role.UNIT_OF_MEASURE: _Rule(
        rf"(.* )?(uom|units|(measure(ment)?|result|value) units?{_NUMBER}?|units? of measure\w*)",
        rf"{_has(_MEASURE)}|\w+units?|\w*stresu|\w*orresu|measure|scale|dimension",
        _units_of_measure,
    ),
    Role.ANALYTE: _Rule(
        r"(analyte|param(eter)?|parm|characteristic|determinand|pollutant|constituent"
        rf"|contaminant|chemical)({_NUMBER}| name| nm| label)?",
        _NEVER,
        _analytes,
    ),
    Role.FLAG: _Rule(
        _has(_DETECTION), rf"{_has(_FLAG)}|.*(flag|qual|remark|detect|cens).*", _flags
    ),
    Role.DETECTION_LIMIT: _Rule(
        _has(_LIMIT), _has("limit"), _amounts("named like a detection limit")
    ),
    Role.COORDINATE: _Rule(
        _has(r"x?lat|x?lon|lng|latitude|longitude|easting|northing|albers|utm|[xy] ?coord\w*")
        + r"|long|[xy] k?m",
        _NEVER,
        _coordinates,
    ),
    Role.UNIT: _Rule(
        rf"id{_NUMBER}?|seqn|pt?id|(\w+ )?({_SAMPLED}){_NUMBER}|{_SAMPLED}|id ({_SAMPLED})",
        rf".* (id|identifier)( \d+)?|id .*|(u|r|com|sample|record|\w*pers)id( \d+)?"
        rf"|(.* )?({_SAMPLED}) ?(name|notation)",
        _identifiers,
    ),
}


@lru_cache(maxsize=10_000)
def words(name: str) -> str:
    """A name as plain words: "site id 2" for SiteID_2."""
    # NHANES names a laboratory's result LBXCOT, and its comment code LBDCOTLC.
    if laboratory := re.fullmatch(r"(?:LB|UR)[XD](\w{2,5}?)(LC|(?<=\w{4})L)?", name.upper()):
        return laboratory[1].lower() + (" nondetect" if laboratory[2] else "")
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:_LONGEST_NAME]))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).casefold()
    return " ".join(re.findall(r"\d+|[^\W\d_]+", spaced))


@lru_cache(maxsize=10_000)
def _roles_by_name(name: str) -> dict[Role, bool]:
    """The roles that a name proposes, and for each whether it does so clearly."""
    plain, proposed = words(name), {}
    for role, rule in _RULES.items():
        if re.fullmatch(rule.clear, plain):
            proposed[role] = True
        elif re.fullmatch(rule.possible, plain):
            proposed[role] = False
    return proposed


# Columns that belong to another

_OF_ANY_RESULT = re.compile(
    rf"\b({_LIMIT}|{_FLAG}|{_DETECTION}|{_MEASURE}|limit|results?|values?|va|measure\w*|code|cd"
    r"|text|condition|lab|laboratory|method|conc\w*|is|of|ind|indicator)\b"
)


def describing(guesses: Iterable[Guess], value: str) -> list[Guess]:
    """Those of the flags, limits or units that are named after a value, or else after nothing.

    So PTL_UNITS describes PTL_RESULT and not NTL_RESULT, and ResultUnit describes any value.
    """

    def subject(name: str) -> set[str]:
        return set(_OF_ANY_RESULT.sub("", words(name)).split())

    subjects = {guess: subject(guess.column) for guess in guesses if guess.column != value}
    own = [guess for guess, about in subjects.items() if about and about <= subject(value)]
    return own or [guess for guess, about in subjects.items() if not about]


# As PISA and PIAAC, TIMSS and PIRLS, and NAEP name them.
_PLAUSIBLE_VALUE = re.compile(
    r"(.*[ _.])?pv[a-z_]*\d+[a-z_]*|.*plausible.*|[ab]s[mrs][a-z]{3}0[1-5]|[mrsw]rpcm\d+"
    r"|.*[ _.](imp|imputed|imputation|implicate)[ _.]?\d+",
    re.IGNORECASE,
)


def is_plausible_value(name: str) -> bool:
    """Whether a name is that of one among several imputations of a value."""
    return _PLAUSIBLE_VALUE.fullmatch(name[:_LONGEST_NAME]) is not None


def warn_of_plausible_values(columns: Iterable[object]) -> None:
    """Warn where columns that are taken for repeat readings are named like plausible values."""
    names = [str(name) for name in columns]
    if len(names) > 1 and all(map(is_plausible_value, names)):
        give(about_readings.plausible_values(columns=names))
