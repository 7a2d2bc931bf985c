import shlex

from click.testing import CliRunner

from gridstudy.cli import main


def command_line(command):
    return CliRunner().invoke(main, shlex.split(command.replace("\\", "/")), catch_exceptions=False)
