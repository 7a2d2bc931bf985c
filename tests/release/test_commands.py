"""A script that was written for a release's command line keeps working."""

import click
import highspy
import pytest

from gridstudy.cli import main
from tests.files.running import command_line
from tests.release.surface import FOLDER, command_breaks, described_commands, released_commands

# Its DC schedule overloads the line in AC.
OVERLOADED = FOLDER / "matpower_v1"


def test_the_commands_and_their_flags_are_as_they_were():
    assert command_breaks(released_commands(), described_commands(main)) == []


def described(name="run", **changes):
    """A program with one command, in which parameters are replaced, added, or left out by None."""
    parameters = {
        "study": click.Argument(["study"]),
        "gap": click.Option(["-g", "--gap"], type=float),
        "by": click.Option(["--by"], type=click.Choice(["index", "name"])),
        "commit": click.Option(["--commit/--no-commit"], default=None),
        "profile": click.Option(["--profile"], multiple=True),
    } | changes
    command = click.Command(name, params=[each for each in parameters.values() if each])
    return described_commands(click.Group(commands=[command]), "gs")


@pytest.mark.parametrize(
    "changes",
    [
        {"new": click.Option(["--new"])},
        {"new": click.Argument(["new"], required=False)},
        {"study": click.Argument(["renamed"], required=False)},
        {"gap": click.Option(["-g", "--gap", "--mip-gap"], type=float)},
        {"by": click.Option(["--by"], type=click.Choice(["bus", "index", "name"]))},
    ],
)
def test_a_command_may_be_extended(changes):
    assert command_breaks(described(), described(**changes)) == []


def test_a_command_may_be_added():
    assert command_breaks(described(), described() | described("new")) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "solve"}, "gs run is gone"),
        ({"study": None}, "argument 1 is gone from gs run"),
        ({"by": None}, "--by is gone from gs run"),
        ({"gap": click.Option(["--gap"], type=float)}, "-g is gone from gs run"),
        ({"commit": click.Option(["--commit"], is_flag=True)}, "--no-commit is gone from gs run"),
        ({"commit": click.Option(["--no-commit/--commit"], default=None)}, "--commit of gs run changed kind"),
        ({"commit": click.Option(["--commit/--no-commit"], default=False)}, "--commit of gs run changed default"),
        ({"gap": click.Option(["-g", "--gap"], type=int)}, "--gap of gs run changed kind"),
        ({"gap": click.Option(["-g", "--gap"], is_flag=True)}, "--gap of gs run changed kind"),
        ({"gap": click.Option(["-g", "--gap"], type=float, nargs=2)}, "--gap of gs run changed kind"),
        ({"gap": click.Option(["-g", "--gap"], default=0.0)}, "--gap of gs run changed default"),
        ({"gap": click.Option(["-g", "--gap"], type=float, required=True)}, "--gap of gs run is now required"),
        ({"profile": click.Option(["--profile"])}, "--profile of gs run changed kind"),
        ({"by": click.Option(["--by"], type=click.Choice(["index"]))}, "--by of gs run lost name"),
        ({"new": click.Option(["--new"], required=True)}, "--new of gs run is now required"),
        ({"new": click.Argument(["new"])}, "argument 2 of gs run is now required"),
    ],
)
def test_any_other_change_of_a_command_is_caught(changes, message):
    assert message in command_breaks(described(), described(**changes))


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("list", 0),
        ("run '{results}/study'", 0),
        ("run '{results}/study' --strict", 1),
        ("verify '{results}' --dc", 0),
        ("verify '{results}'", 1),
        ("run '{folder}/missing.m'", 2),
        ("run '{results}/study' --no-such-flag", 2),
        ("run '{results}/study' --profile 'load.p_mw={folder}/too_much.csv'", 3),
    ],
)
def test_exit_code(command, code, tmp_path):
    (tmp_path / "too_much.csv").write_text("hour,total\n0,1000\n1,1000\n2,1000\n")
    result = command_line(command.format(results=OVERLOADED, folder=tmp_path))
    assert result.exit_code == code, result.output


def test_exit_code_of_an_interruption(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(highspy.Highs, "__init__", interrupt)
    assert command_line(f"run '{OVERLOADED}/study'").exit_code == 130
