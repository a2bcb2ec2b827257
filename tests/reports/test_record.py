import sys

from mecdf.analysis.options import Analysis
from mecdf.reports.run_record import command_line


def test_the_command_is_quoted_for_the_shell_of_its_system(monkeypatch):
    options = {"value": "a,b", "domain": "age>=60", "label": 'TP "raw" in\\'}
    analysis = Analysis(file=r"C:\My data\lakes.csv", **options)
    monkeypatch.setattr(sys, "platform", "linux")
    assert "--domain 'age>=60'" in command_line(analysis)
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(analysis) == (
        r'mecdf estimate "C:\My data\lakes.csv" --value "a,b" --domain "age>=60" '
        r'--label "TP ""raw"" in\\"'
    )
