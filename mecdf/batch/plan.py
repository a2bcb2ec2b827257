"""From a batch file to jobs that are known to be valid, before any of them runs."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path

from mecdf.analysis import coercion
from mecdf.analysis.loading import load, reading_options
from mecdf.analysis.options import Analysis
from mecdf.analysis.prepare import check_columns
from mecdf.batch.jobs_file import SETTINGS, Entry, read_entries
from mecdf.batch.names import folder_name, short_digest
from mecdf.exceptions import InputError, collected
from mecdf.files import locate
from mecdf.notices.phrases import counted, listed, quoted
from mecdf.reports.run_record import checksum, find_inputs
from mecdf.reports.template import BUILT_IN, Template
from mecdf.running.job import Job, as_time_limit

TIME_LIMIT = 900.0  # seconds
_PROBLEMS_SHOWN = 20


class Plan:
    """`jobs` maps each name to its job, in the file's order. `inputs` has every file they read."""

    def __init__(
        self, path: str, *, tables_only: bool, checks: bool, time_limit: float | None
    ) -> None:
        self.path = locate(path)
        self.jobs: dict[str, Job] = {}
        self.inputs = {self.path}
        self._base = self.path.absolute().parent
        self._tables_only, self._checks, self._time_limit = tables_only, checks, time_limit
        self._checksum, self._template = cache(checksum), cache(Template.load)
        self._problems: dict[str, list[str]] = {}
        try:
            entries, unknown = read_entries(self.path)
        except InputError as problem:
            raise InputError(f"{self.path.name}: {problem}") from None
        self._refuse(unknown)
        for name, entry in zip(self._names(entries), entries, strict=True):
            try:
                self.jobs[name] = self._job(entry)
            except InputError as problem:
                self._problems.setdefault(str(problem), []).append(name)
        with collected():  # the jobs give them
            self._check_data()
        self._refuse(
            f"{'job' if len(names) == 1 else 'jobs'} {listed(names, 3)}: {problem}"
            for problem, names in self._problems.items()
        )

    def by_file(self, names: Iterable[str]) -> list[str]:
        """In an order that lets a worker load each file once."""
        return sorted(names, key=self._file_of)

    def _file_of(self, name: str) -> str:
        return repr(reading_options(self.jobs[name].analysis))

    def _names(self, entries: list[Entry]) -> list[str]:
        """Names do not depend on the order of the jobs, so reordering them reruns nothing."""
        names = ["-".join(entry.words) for entry in entries]
        counts = Counter(name.casefold() for name in names)
        for number, entry in enumerate(entries):
            if counts[names[number].casefold()] > 1 and not entry.named:
                names[number] += "-" + short_digest(json.dumps(entry.keys, sort_keys=True))
        sharing: dict[str, list[str]] = {}
        for name in names:
            sharing.setdefault(folder_name(name.casefold()), []).append(name)
        self._refuse(
            f"{len(same)} jobs are the same or have the same name, {quoted(same[0])} (letter case "
            "does not count); remove one, or give each its own name"
            for same in sharing.values()
            if len(same) > 1
        )
        return names

    def _job(self, entry: Entry) -> Job:
        options = {key: value for key, value in entry.keys.items() if key not in SETTINGS}
        own, parameters, limit = (entry.keys.get(key) for key in SETTINGS)
        if not isinstance(parameters, dict | None):
            raise InputError('parameters must be "name: value" lines')
        template = None
        if own is not None:
            template = self._template(
                self._base / Path(coercion.text(own, "template")).expanduser()
            )
        elif parameters or not self._tables_only:
            template = self._template(BUILT_IN)
        analysis = template.analysis(options) if template else Analysis.from_mapping(options)
        plain = json.loads(json.dumps(parameters or {}))
        values = template.own_parameters(plain) if template else {}
        seconds = TIME_LIMIT if limit is None else as_time_limit(limit, "time_limit")
        inputs = find_inputs(analysis, self._base)
        self.inputs |= {*inputs, *([template.path] if template else [])}
        return Job(
            analysis,
            self._base,
            tuple(map(self._checksum, inputs)),
            None if self._tables_only else template,
            values,
            checks=self._checks or not self._tables_only,
            time_limit=self._time_limit or seconds,
        )

    def _check_data(self) -> None:
        """That each file can be read, and has the columns that its jobs name."""
        for _, group in groupby(self.by_file(self.jobs), self._file_of):
            names = list(group)
            first = self.jobs[names[0]]
            file, *joined = map(str, first.inputs[: 1 + len(first.analysis.join)])
            try:
                table = load(replace(first.analysis, file=file, join=tuple(joined)))
            except InputError as problem:
                self._problems.setdefault(str(problem), []).extend(names)
                continue
            for name in names:
                try:
                    check_columns(self.jobs[name].analysis, table)
                except InputError as problem:
                    self._problems.setdefault(str(problem), []).append(name)

    def _refuse(self, problems: Iterable[str]) -> None:
        found = list(problems)
        if len(found) == 1:
            raise InputError(f"{self.path.name}: {found[0]}")
        if found:
            lines = [f"{self.path.name} has {counted(len(found), 'fault')}, so no job was run:"]
            lines += found[:_PROBLEMS_SHOWN] + ["..."] * (len(found) > _PROBLEMS_SHOWN)
            raise InputError("\n  ".join(lines))
