"""The demonstration, and every command's help."""

import re
import shlex

import pytest
import typer.main
from html_pages import Page

from goceframes.cli import app, demo_results


@pytest.mark.slow
def test_demo_writes_its_files_and_a_report(cli, tmp_path):
    found = (result := cli("demo", "-o", tmp_path, "--json")).json
    assert not result.err
    assert found["gradient_error_5_to_100_mHz_in_mE_per_root_Hz"]["yy"] == pytest.approx(
        10, rel=0.1
    )
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    page = Page(tmp_path / "report.html")
    page.assert_self_contained()
    assert "crossing_frequency" in page.text
    assert "Trace in the band" in page.text
    assert "Good. Of 86,400 epochs" in page.text
    note, robust = (found["spoiled_day"][name] for name in ("note", "robust"))
    assert robust["unflagged_share"] > note["unflagged_share"]
    assert robust["gradient_error_5_to_100_mHz_in_mE_per_root_Hz"]["yy"] < 11
    assert "Flagged spans" in Page(tmp_path / "spoiled/report.html").text
    for words in ("These data are simulated", "made-up mountain ranges", "The unit is the eotvos"):
        assert words in page.text
    for silent in ("step between epochs", "The attitude.", "Flagged bias_step"):
        assert silent not in page.text
    first, *_, last = demo_results.lines(found, tmp_path / "report.html", "other.html")
    assert "simulated" in first
    assert last.endswith(str(tmp_path / "report.html"))


def test_every_command_has_plain_help_an_example_and_json(cli):
    def commands(*path):
        text = cli(*path, "--help").out
        assert not re.search(r"<(list|path|str|int)|\w\.\.\.$", text.partition("\n")[2], re.M)
        names = re.findall(r"(?m)^  (\S+)  ", text.partition("Commands:")[2])
        return [found for name in names for found in commands(*path, name)] or [(path, text)]

    leaves = commands()
    assert len(leaves) > 15
    assert all("--json" in text for _, text in leaves)
    for path, text in leaves:
        words, command = shlex.split(text.partition("Example:")[2]), typer.main.get_command(app)
        assert words[: 1 + len(path)] == ["goceframes", *path]
        for name in path:
            command = command.commands[name]
        command.make_context("example", words[1 + len(path) :])  # it fails on a wrong option
