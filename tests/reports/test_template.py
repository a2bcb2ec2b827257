import subprocess
import sys
from dataclasses import fields

import jupytext
import nbformat
import papermill
import pytest

from mecdf import InputError
from mecdf.analysis.options import Analysis
from mecdf.reports import Report
from mecdf.reports.template import BUILT_IN, Template


def contents(notebook):
    return [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in notebook.cells]


def test_the_script_and_the_notebook_are_in_step():
    stored = nbformat.read(BUILT_IN, as_version=4)
    assert contents(jupytext.read(BUILT_IN.with_suffix(".py"))) == contents(stored)


def test_papermill_sees_every_option():
    expected = {option.name for option in fields(Analysis)} | {"out"}
    assert set(papermill.inspect_notebook(str(BUILT_IN))) == expected


@pytest.mark.parametrize("name", ["mine.ipynb", "mine.py"])
def test_a_copy_is_the_same_template_and_is_never_written_over(command, tmp_path, name):
    assert command("template", tmp_path / name).code == 0
    assert Template.load(tmp_path / name).checksum == Template.load().checksum
    (tmp_path / name).write_text("edited")
    assert "exists already" in command("template", tmp_path / name).err
    assert (tmp_path / name).read_text() == "edited"


def test_plain_papermill(command, flags, lakes, tmp_path):
    command("template", tmp_path / "mine.ipynb")
    options = lakes | {"method": "naive", "grid": "10,25", "total": "true", "confidence": "0.9"}
    words = [word for pair in (options | {"out": "tables"}).items() for word in ("-p", *pair)]
    run = [sys.executable, "-m", "papermill", "mine.ipynb", "done.ipynb", *words]
    subprocess.run(run, cwd=tmp_path, check=True, capture_output=True)
    expected = command("estimate", *flags(options | {"total": True})).out
    assert (tmp_path / "tables" / "estimates.csv").read_text() == expected


def run_cells(injected=None):
    """The variables that the template has when it makes its report."""
    cells = [cell.source for cell in nbformat.read(BUILT_IN, 4).cells if cell.cell_type == "code"][
        :2
    ]
    cells += [papermill.translators.translate_parameters("python3", "python", injected or {})]
    namespace = {"In": ["", *cells]}
    exec("\n".join(cells), namespace)
    return namespace


def test_with_no_parameters_it_reports_on_the_example(parse):
    report = Report.from_parameters(run_cells())
    assert "Total phosphorus" in parse(report.title()).text
    assert report.result("Coast").settings["scale"] == "log"


def test_another_column_of_the_example_takes_only_its_design(parse):
    report = Report.from_parameters(run_cells({"value": "ph"}))
    assert "phosphorus" not in parse(report.title()).text
    assert report.result().settings["scale"] == "linear"
    assert report.result().counts["used"] == 600


def test_a_users_file_takes_nothing_from_the_example(lakes):
    with pytest.raises(InputError, match="value .* is required"):
        Report.from_parameters(run_cells({"file": lakes["file"]}))


def test_a_parameter_that_papermill_only_warns_of_is_refused():
    with pytest.raises(InputError, match='"wieght" is not a parameter.*did you mean weight'):
        Report.from_parameters(run_cells({"wieght": "w"}))


def test_a_templates_own_values_are_defaults(own_template, lakes):
    template = Template.load(own_template(parameters="confidence = 0.9\nmethod = 'smooth'"))
    analysis = template.analysis(lakes | {"method": "naive"})
    assert (analysis.confidence, analysis.method) == (0.9, "naive")


def test_own_parameters_take_the_kind_of_their_default(own_template):
    template = Template.load(own_template(parameters="site = ''\npages = 1\ndraft = False"))
    given = {"site": "007", "pages": "3", "draft": "true"}
    assert template.own_parameters(given) == {"site": "007", "pages": 3, "draft": True}
    with pytest.raises(InputError, match="did you mean pages"):
        template.own_parameters({"page": "3"})


def test_an_option_that_a_template_does_not_declare_is_passed_on(own_template, lakes, tmp_path):
    template = Template.load(own_template("report = Report.from_parameters(globals())"))
    values = template.values(template.analysis(lakes | {"confidence": 0.8}), {}, tmp_path)
    assert "confidence" not in values
    assert Report.from_parameters(values | {"In": []}).result().settings["confidence"] == 0.8


def test_a_version_1_template_keeps_its_own_use_of_a_newer_options_name(
    own_template, lakes, parse, tmp_path
):
    own = {"target": 25, "cuts": [5]}
    cell = "".join(f"{name} = {value}\n" for name, value in own.items())
    template = Template.load(own_template("Report.from_parameters(globals())", parameters=cell))
    analysis = template.analysis(lakes | {"method": "naive", "target": "mean"})
    values = template.values(analysis, template.own_parameters({"target": "30"}), tmp_path)
    assert (values["target"], analysis.cuts) == (30, None)
    report = Report.from_parameters(own | values | {"In": []})
    assert "target mean" in parse(report.reproduction()).text
    assert "cuts = [5] was not taken as an option" in parse(report.cautions()).text
    assert "classes" not in report.tables()
    upgraded = Template.load(own_template("TEMPLATE_VERSION = 2", parameters="cuts = [5]"))
    assert upgraded.analysis(lakes).cuts == (5,)


def test_a_version_2_template_keeps_a_variable_named_like_a_later_option(lakes):
    own = {"population": 49_805, "covariates": "ph", "cuts": [5]}
    report = Report.from_parameters(lakes | own | {"TEMPLATE_VERSION": 2, "method": "naive"})
    analysis = report.estimate.fitting.prepared.analysis
    assert (analysis.population, analysis.covariates, analysis.cuts) == (None, None, (5,))


def test_a_version_1_template_keeps_the_chart_among_the_domains(lakes, parse):
    report = Report.from_parameters(lakes | {"by": "region", "method": "naive", "In": []})
    assert not parse(report.answer()).find("img")
    assert parse(report.domains()).find("img")[0]["alt"].startswith("Bars for the share")


def test_plain_papermill_can_pass_a_version_1_template_a_newer_option(lakes):
    cells = ["file = None", "# Parameters\nlimits = 'wald'"]
    namespace = lakes | {"method": "naive", "limits": "wald", "In": cells}
    assert Report.from_parameters(namespace).result().settings["limits"] == "wald"


def test_a_template_from_a_later_release_is_refused(own_template, lakes):
    with pytest.raises(InputError, match="version 4.*upgrade mecdf"):
        Template.load(own_template("TEMPLATE_VERSION = 4")).analysis(lakes)


def test_an_option_that_a_template_would_ignore_is_refused(own_template, lakes):
    with pytest.raises(InputError, match=r"would ignore cluster \(--cluster\)"):
        Template.load(own_template()).analysis(lakes | {"cluster": "region"})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.ipynb", "[1]", "is not a notebook"),
        ("t.ipynb", nbformat.writes(nbformat.v4.new_notebook()), 'tagged "parameters"'),
        ("t.py", '# %% tags=["parameters"]\nfile = (\n', "not plain Python"),
        ("t.txt", "", "ends in .ipynb or .py"),
    ],
)
def test_faulty_templates(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Template.load(tmp_path / name)
