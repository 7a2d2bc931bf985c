"""The command line. Anything that imports pandapower is imported inside its command, to keep `--help` quick."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gridstudy as gs
from gridstudy.errors import GridStudyError, InputError
from gridstudy.files.bundled import bundled_studies, title_of
from gridstudy.files.limits import check_solve_size, check_workbook_size
from gridstudy.files.replacing import SUMMARY, check_writable, recover
from gridstudy.text import printable

if TYPE_CHECKING:
    from gridstudy.files.folder import OpenedStudy

VIOLATIONS, BAD_INPUT, NO_SCHEDULE, INTERRUPTED = 1, 2, 3, 130


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GridStudyError as error:
            _say([f"Error: {error}"], err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else NO_SCHEDULE)
        except KeyboardInterrupt:
            _say(["Interrupted."], err=True)
            ctx.exit(INTERRUPTED)


def _say(lines: Iterable[str], err: bool = False) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for line in lines:
        click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def _profile_files(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for text in given:
        key, _, file = (part.strip() for part in text.partition("="))
        if "." not in key or not file:
            raise click.BadParameter(f'"{text}" is not like load.p_mw=FILE.')
        if key in files:
            raise click.BadParameter(f"{key} is given twice. Put its columns in one file.")
        files[key] = Path(file).expanduser()
    return files


PROFILE_OPTIONS = (
    click.option(
        "--profile",
        "profiles",
        multiple=True,
        metavar="ELEMENT.COLUMN=FILE",
        callback=_profile_files,
        help="A CSV or Excel table over time, such as load.p_mw=load.csv or load.p_mw=day.xlsx#Sheet. May be repeated.",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The profiles' decimal mark, if they do not show it."
    ),
    click.option("--day-first/--month-first", default=None, help="How to read a date such as 01/02/2030 in them."),
    click.option("--timezone", metavar="ZONE", help="The zone of their times, such as Europe/Berlin."),
    click.option("--encoding", metavar="NAME", help="Their code page, such as cp1250."),
    click.option("--by", type=click.Choice(["index", "name"]), help="What the numbers that head their columns are."),
)


def profile_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(PROFILE_OPTIONS):
        command = option(command)
    return command


def _open(study: str, profiles: dict[str, Path], flags: dict[str, Any]) -> OpenedStudy:
    """Takes the options that say how to read the profiles out of `flags`."""
    reading = {name: flags.pop(name) for name in ("decimal", "day_first", "timezone", "encoding", "by")}
    if not profiles and any(value is not None for value in reading.values()):
        raise InputError("There is no --profile to read that way. For a study's own files, say it in its study.toml.")
    from gridstudy.files.folder import open_study
    from gridstudy.files.study_file import ProfileFile

    files = {}
    for key, path in profiles.items():
        name, _, sheet = str(path).rpartition("#")
        has_sheet = bool(name) and not path.exists()
        files[key] = ProfileFile(file=name if has_sheet else str(path), sheet=sheet if has_sheet else None, **reading)
    return open_study(study, files)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridstudy")
def main() -> None:
    """Dispatch and unit commitment on any pandapower network, verified by power flow.

    Exit codes: 0 done, 1 violations (verify, or run --strict), 2 bad input, 3 no schedule.
    """


@main.command("list")
def list_studies() -> None:
    """List the bundled studies."""
    studies = bundled_studies()
    _say(f"{name:<{max(map(len, studies))}}  {title_of(folder)}" for name, folder in studies.items())


@main.command()
@click.argument("study")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write tables, plots and a report here.")
@click.option("--excel", is_flag=True, help="Add a workbook of the results to that folder.")
@click.option("--commit/--no-commit", default=None, help="Decide which units are on, too.")
@click.option("--secure/--no-secure", default=None, help="Repair the schedule until it passes AC power flow.")
@profile_options
@click.option("--gap", type=float, help="Stop within this share of the optimum.")
@click.option("--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="Stop with the best schedule so far.")
@click.option("--window", type=int, metavar="PERIODS", help="Solve this many periods at a time.")
@click.option("--lookahead", type=int, metavar="PERIODS", help="Let each window see this many more.")
@click.option("--solver", help="Any Pyomo solver in place of HiGHS.")
@click.option("--strict", is_flag=True, help="Exit with 1 if the AC power flow finds violations.")
def run(study: str, out: Path | None, excel: bool, profiles: dict[str, Path], strict: bool, **flags: Any) -> None:
    """Schedule STUDY and verify it by AC power flow.

    STUDY is a bundled study, a study folder or a network file.
    """
    if out is not None:
        check_writable(out)
    elif excel:
        raise InputError("--excel writes into the results folder. Add --out DIR.")
    from gridstudy.summary import note_lines, schedule_lines, verification_lines

    opened = _open(study, profiles, flags)
    if excel:
        check_workbook_size(opened.study().inputs)
    options = opened.file.run.model_dump(exclude_none=True) | {k: v for k, v in flags.items() if v is not None}
    check_solve_size(opened.study().inputs, options.get("window"), options.get("lookahead"))
    to_secure, before, failure = options.pop("secure"), None, None
    schedule = (gs.commit if options.pop("commit") else gs.dispatch)(opened.study(), **options)
    _say([*filter(None, [opened.file.title]), *schedule_lines(schedule)])
    check = gs.verify(schedule)
    _say(verification_lines(check, schedule))
    if to_secure:
        try:
            secured = gs.secure(schedule, time_limit_s=options.get("time_limit_s"))
        except gs.InfeasibleError as error:
            if error.schedule is None:
                raise
            secured, failure = error.schedule, error
        schedule, before, check = secured, check, gs.verify(secured)
        _say(["", *schedule_lines(schedule), *verification_lines(check)])
    _say(note_lines(schedule.notes + check.notes))
    if out is not None:
        schedule.save(out, check=check, before=before, excel=excel, title=opened.file.title)
    _say([f"Results are in {out}. Open {out / 'report.html'}" if out else "Add --out DIR for tables and a report."])
    if failure is not None:
        raise failure
    sys.exit(VIOLATIONS if strict and not check.ok else 0)


@main.command()
@click.argument("study_or_results")
@click.option("--dc", is_flag=True, help="Use the DC power flow in place of AC.")
@click.option("--n-1", "outages", is_flag=True, help="Also check the loss of each branch.")
@profile_options
def verify(study_or_results: str, dc: bool, outages: bool, profiles: dict[str, Path], **flags: Any) -> None:
    """Check a results folder, or a study at its own set points, by power flow.

    Give a schedule made elsewhere as profiles, such as --profile gen.p_mw=plan.csv.
    """
    from gridstudy.summary import note_lines, verification_lines

    folder = Path(study_or_results)
    recover(folder)
    schedule = None
    if (folder / SUMMARY).is_file():
        if profiles:
            raise InputError(f"{folder} holds results, which take no --profile. Verify {folder / 'study'} with it.")
        schedule = gs.load_schedule(folder)
    check = gs.verify(
        _open(study_or_results, profiles, flags).study() if schedule is None else schedule,
        "dc" if dc else "ac",
        outages=outages,
    )
    _say(verification_lines(check, schedule) + note_lines(check.notes))
    sys.exit(0 if check.ok else VIOLATIONS)


@main.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option(
    "--from",
    "network",
    default="pandapower:case30",
    show_default=True,
    metavar="NETWORK",
    help="A network file, a net of pandapower.networks, or a bundled study.",
)
def init(folder: Path, network: str) -> None:
    """Write a study folder to edit, with tables of units and load to fill in. Nothing is overwritten."""
    from gridstudy.files.new_folder import create_folder

    names = create_folder(folder.expanduser(), network)
    _say([f"Wrote {', '.join(names)} in {folder}", f"Edit them, then: gridstudy run {folder} --out results"])
