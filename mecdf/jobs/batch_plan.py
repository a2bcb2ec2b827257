"""From a batch file to named jobs that are known to be valid, before any of them runs."""

import hashlib
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path

from mecdf.analysis import coercion
from mecdf.analysis.loading import load, reading_options
from mecdf.analysis.options import Analysis
from mecdf.analysis.prepare import check_columns
from mecdf.exceptions import InputError
from mecdf.files import Table, locate
from mecdf.jobs.batch_file import SETTINGS, Entry, read_entries
from mecdf.jobs.job import Job, as_time_limit
from mecdf.notices import collect
from mecdf.notices.phrases import counted, listed, quoted
from mecdf.reports.run_record import checksum, find_inputs
from mecdf.reports.template import BUILT_IN, Template

_DEFAULT_TIME_LIMIT = 900.0  # seconds
_FAULTS_SHOWN = 20


class Plan:
    """The jobs of a batch file. Making a plan checks them all, and refuses every fault at once.

    `checks` matters only with `tables_only`, as a report makes every check. A `time_limit` takes
    the place of those in the file.

    Attributes
    ----------
    path
        The batch file.
    jobs
        Each job by its name, in the file's order.
    inputs
        Every file that the batch reads, none of which may be written over.
    """

    def __init__(
        self, path: str, *, tables_only: bool, checks: bool, time_limit: float | None
    ) -> None:
        self.path = locate(path)
        self.jobs: dict[str, Job] = {}
        self.inputs = {self.path}
        self._base = self.path.absolute().parent
        self._tables_only, self._checks, self._time_limit = tables_only, checks, time_limit
        # Many jobs share a file or a template.
        self._checksum, self._load_template = cache(checksum), cache(Template.load)

        try:
            entries, unknown_keys = read_entries(self.path)
        except InputError as refusal:
            raise InputError(f"{self.path.name}: {refusal}") from None
        self._refuse(unknown_keys)
        names = _job_names(entries)
        self._refuse(_shared_names(names))

        refusals: dict[str, str] = {}
        for name, entry in zip(names, entries, strict=True):
            try:
                self.jobs[name] = self._job(entry)
            except InputError as refusal:
                refusals[name] = str(refusal)
        with collect():  # the jobs themselves give any notices
            refusals |= self._check_data()
        self._refuse(_each_once(refusals))

    def in_order_of_work(self, names: Iterable[str]) -> list[str]:
        """The names, in an order that lets a worker load each file and learn each error once."""
        alike: dict[str, list[str]] = {}
        for name in names:
            alike.setdefault(self.jobs[name].survey_key, []).append(name)
        return sorted((name for group in alike.values() for name in group), key=self._file_of)

    def _file_of(self, name: str) -> str:
        return repr(reading_options(self.jobs[name].analysis))

    def _job(self, entry: Entry) -> Job:
        options = {key: value for key, value in entry.keys.items() if key not in SETTINGS}
        template = self._template(entry)
        if template is None:
            analysis, parameters = Analysis.from_mapping(options), {}
        else:
            analysis = template.analysis(options)
            # The way through JSON turns the file's keys, which know their lines, into plain text.
            given = json.loads(json.dumps(entry.keys.get("parameters") or {}))
            parameters = template.own_parameters(given)
            self.inputs.add(template.path)

        seconds = _DEFAULT_TIME_LIMIT
        if entry.keys.get("time_limit") is not None:
            seconds = as_time_limit(entry.keys["time_limit"], "time_limit")
        inputs = find_inputs(analysis, self._base)
        self.inputs.update(inputs)
        return Job(
            analysis,
            self._base,
            tuple(map(self._checksum, inputs)),
            None if self._tables_only else template,
            parameters,
            checks=self._checks or not self._tables_only,
            time_limit=seconds if self._time_limit is None else self._time_limit,
        )

    def _template(self, entry: Entry) -> Template | None:
        """Even for tables only, a template can set options, and parameters must be its own."""
        own, parameters = entry.keys.get("template"), entry.keys.get("parameters")
        if not isinstance(parameters, dict | None):
            raise InputError('parameters must be "name: value" lines')
        if own is not None:
            path = Path(coercion.text(own, "template")).expanduser()
            return self._load_template(self._base / path)
        if parameters or not self._tables_only:
            return self._load_template(BUILT_IN)
        return None

    def _check_data(self) -> dict[str, str]:
        """Why jobs are refused whose file cannot be read, or lacks a column that they name."""
        refusals: dict[str, str] = {}
        for _, group in groupby(self.in_order_of_work(self.jobs), self._file_of):
            names = list(group)
            try:
                table = self._load(self.jobs[names[0]].analysis)
            except InputError as refusal:
                refusals |= dict.fromkeys(names, str(refusal))
                continue
            for name in names:
                try:
                    check_columns(self.jobs[name].analysis, table)
                except InputError as refusal:
                    refusals[name] = str(refusal)
        return refusals

    def _load(self, analysis: Analysis) -> Table:
        """The analysis's table, with its paths taken from the batch file's folder."""
        file, *others = map(str, find_inputs(analysis, self._base))
        return load(replace(analysis, file=file, join=tuple(others[: len(analysis.join)])))

    def _refuse(self, faults: list[str]) -> None:
        if not faults:
            return
        if len(faults) == 1:
            raise InputError(f"{self.path.name}: {faults[0]}")
        lines = [f"{self.path.name} has {counted(len(faults), 'fault')}, so no job was run:"]
        lines += faults[:_FAULTS_SHOWN]
        if len(faults) > _FAULTS_SHOWN:
            lines.append("...")
        raise InputError("\n  ".join(lines))


def _each_once(refusals: dict[str, str]) -> list[str]:
    """One line for each distinct refusal, which names the jobs that it concerns."""
    jobs = defaultdict(list)
    for name, refusal in refusals.items():
        jobs[refusal].append(name)
    return [
        f"{'job' if len(names) == 1 else 'jobs'} {listed(names, 3)}: {refusal}"
        for refusal, names in jobs.items()
    ]


# Jobs' names, and their folders

_PLAIN = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]{0,78}[A-Za-z0-9_])?")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LETTERS_KEPT = 60  # of a name that is not plain


def job_folder(name: str) -> str:
    """Where a job's files go, within the batch's output folder."""
    return f"jobs/{folder_name(name)}"


def folder_name(name: str) -> str:
    """A name that is safe on every file system.

    A plain name stays. Any other is reduced to its plain parts, and a digest keeps it distinct.
    """
    if _PLAIN.fullmatch(name) and not _RESERVED_ON_WINDOWS.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    parts = re.sub(r"[^A-Za-z0-9_-]+", "_", letters)[:_LETTERS_KEPT].strip("_-")
    return f"{parts or 'job'}-{_short_digest(name)}"


def _job_names(entries: list[Entry]) -> list[str]:
    """Where made-up names coincide, a digest of each job's keys tells them apart.

    Unlike a number, it does not depend on the order of the jobs, so reordering reruns nothing.
    """
    names = ["-".join(entry.words) for entry in entries]
    counts = Counter(name.casefold() for name in names)
    for number, entry in enumerate(entries):
        if counts[names[number].casefold()] > 1 and not entry.named_by_user:
            names[number] += "-" + _short_digest(json.dumps(entry.keys, sort_keys=True))
    return names


def _shared_names(names: list[str]) -> list[str]:
    """A fault for each folder that several jobs would share where letter case does not count."""
    sharing = defaultdict(list)
    for name in names:
        sharing[folder_name(name.casefold())].append(name)
    return [
        f"{len(same)} jobs are the same or have the same name, {quoted(same[0])} (letter case "
        "does not count); remove one, or give each its own name"
        for same in sharing.values()
        if len(same) > 1
    ]


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
