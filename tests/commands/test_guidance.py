"""The command helps someone who does not know its options yet."""

import re
import shlex

import pytest

import mecdf
from mecdf.cli import COMMANDS, main

LAKES = str(mecdf.example_path())


def test_suggest_asks_and_then_prints_a_command_that_runs(capsys):
    assert main(["suggest", LAKES]) == 0
    assert "phosphorus | nitrogen" in capsys.readouterr().out
    assert main(["suggest", LAKES, "--value", "ph", "--stratum", "", "--method", "naive"]) == 0
    command = capsys.readouterr().out.split("Ready to run\n")[1].replace("\\\n", "")
    assert "--weight weight" in command
    assert "--stratum" not in command
    assert main(shlex.split(command)[1:]) == 0


@pytest.mark.parametrize("words", [["estimate"], ["report", "--out", "report"]])
def test_a_missing_value_lists_the_columns(capsys, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([*words, LAKES]) == 2
    message = capsys.readouterr().err
    assert 'likely values "phosphorus"' in message
    assert all(f'"{name}"' in message for name in mecdf.load_example())


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--wieght", "--weight"),
        ("--strata=a", "--stratum"),
        ("--error_sd", "--error-sd"),
        ("-value", "--value"),
        ("--psu", "--cluster"),
    ],
)
def test_a_mistyped_flag_gets_a_suggestion(capsys, typed, meant):
    assert main(["estimate", LAKES, "--value", "ph", typed, "a"]) == 2
    assert f"did you mean {meant}" in capsys.readouterr().err


def test_help_opens_with_examples_and_a_dozen_options(capsys):
    with pytest.raises(SystemExit):
        main(["estimate", "--help"])
    opening = capsys.readouterr().out.split("values and rows:")[0]
    assert opening.index("examples:") < 200
    assert len(re.findall(r"^  --\w", opening, re.MULTILINE)) == 12


@pytest.mark.parametrize("name", ["suggest", "estimate"])
def test_the_examples_on_the_bundled_data_run(name, root, monkeypatch):
    monkeypatch.chdir(root / "data")
    lines = COMMANDS[name].examples.replace("\\\n", "").splitlines()
    commands = [shlex.split(line) for line in lines if line.startswith("mecdf") and ".csv" in line]
    assert [main(words[1:]) for words in commands] == [0] * max(len(commands), 1)
