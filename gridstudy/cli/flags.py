"""The command line. Anything that imports pandapower is imported inside its command, to keep `--help` quick."""

from __future__ import annotations

import io
import logging
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gridstudy as gs
from gridstudy.base.errors import GridStudyError, InputError, is_lack_of_memory, is_lack_of_space
from gridstudy.base.messages import Audience, worded
from gridstudy.base.wording import printable
from gridstudy.cli.criteria_flags import CRITERIA_OPTIONS, EMERGENCY, EMERGENCY_OPTIONS, POWER_FLOW
from gridstudy.cli.profile_flags import DONE, PROFILE_OPTIONS, ProfilePaths, open_with_profiles
from gridstudy.files.replacing import KEPT, SUMMARY, check_writable, lacks_checksums, recover
from gridstudy.files.studies.bundled import bundled_studies, title_of
from gridstudy.papers import PAPERS

if TYPE_CHECKING:
    from gridstudy.files.studies.folder import OpenedStudy

VIOLATIONS, BAD_INPUT, NO_SCHEDULE, FAULT, INTERRUPTED = 1, 2, 3, 4, 130
NO_MEMORY = (
    "Error: There is not enough memory. Take fewer periods with --start and --end, a longer step with --resample, "
    "a stretch at a time with --window, or fewer --jobs."
)
INSTEAD: dict[tuple[str | None, str], str] = {
    ("verify", "--out"): "To write a report, give --report check.html.",
    **{(name, "--report"): "Give --out DIR, which then holds report.html." for name in ("run", "redispatch")},
}


class Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows click would take the pattern of --column "wind*" for files, and %d.% in a format for a variable.
        options["windows_expand_args"] = False
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GridStudyError as error:
            _say(["Error: " + error.message], err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else NO_SCHEDULE)
        except KeyboardInterrupt:
            _say(["Interrupted."], err=True)
            ctx.exit(INTERRUPTED)
        except click.UsageError as error:
            raise _with_mend(error) from None
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:  # Python's own exit code, 1, would say that there are violations.
            if is_lack_of_space(error):
                _say([f"Error: The disk is full ({error}). Free some space, also for temporary files."], err=True)
                ctx.exit(BAD_INPUT)
            if is_lack_of_memory(error):
                _say([NO_MEMORY], err=True)
                ctx.exit(NO_SCHEDULE)
            _say([*traceback.format_exc().splitlines(), "This is a fault in gridstudy. Please report it."], err=True)
            ctx.exit(FAULT)


def _with_mend(error: click.UsageError) -> click.UsageError:
    """For the slips where click's own message would not help."""
    if (context := error.ctx) is None:
        return error
    if isinstance(error, click.NoSuchOption) and (mend := INSTEAD.get((context.command.name, error.option_name))):
        return click.UsageError(f"{context.command.name} has no {error.option_name}. {mend}", context)
    table = re.search(r"unexpected extra arg.*?([^\s(=]+\.(csv|xlsx?|ods))\b", error.message, re.IGNORECASE)
    if table and "profiles" in context.params:
        mend = f"Give each table its own --profile, as in --profile load.p_mw={table[1]}."
        return click.UsageError(f"{error.message}. {mend}", context)
    return error


def _say(lines: Iterable[str], err: bool = False) -> None:
    done = click.get_current_context().meta.get(DONE, ())
    for line in lines:
        click.echo(printable(worded(line, Audience.COMMAND_LINE, done)), err=err)


WORKER_OPTIONS = (
    click.option("--jobs", type=int, metavar="N", help="Spread independent work over this many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread it over the Dask cluster at this address."),
)
RUN_CONTROL = click.option("--run-control", is_flag=True, default=None, help="Let the net's own controllers act in AC.")
OUTAGE_FILE = click.option(
    "--outages",
    "outage_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Take the outages from a PSS/E .con file, a MATPOWER contab in a .m file, or a table with the columns "
    "element, index or name, and group.",
)
SCHEDULING_OPTIONS = (
    click.option(
        "--out", type=click.Path(path_type=Path), metavar="DIR", help="Write tables, plots and a report here."
    ),
    click.option("--excel", is_flag=True, help="Add a workbook of the results to that folder."),
    click.option("--n-1", "outages", is_flag=True, help="Secure it against the loss of each branch too."),
    OUTAGE_FILE,
    *EMERGENCY_OPTIONS,
    *CRITERIA_OPTIONS,
    click.option("--corrective-minutes", type=float, metavar="M", help="Let units move for M minutes after an outage."),
    click.option(
        "--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="Stop with the best schedule so far."
    ),
    click.option("--window", type=int, metavar="PERIODS", help="Solve this many periods at a time."),
    click.option("--lookahead", type=int, metavar="PERIODS", help="Let each window see this many more."),
    click.option(
        "--strict",
        is_flag=True,
        help="Exit with 1 if the AC power flow finds violations, after outages and in variants too, "
        "and with 3 if a variant has no schedule.",
    ),
    click.option("--after", metavar="RESULTS", help="Begin in the state in which these earlier results end."),
    click.option("--variant", metavar="NAME", help="Run this variant of the study in its place."),
    click.option("--free-taps", is_flag=True, help="Make every transformer's tap and every shunt's step a decision."),
    RUN_CONTROL,
)


def with_options(*options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Each command that opens a study also has those for profiles and workers."""

    def decorated(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed((*options, *PROFILE_OPTIONS, *WORKER_OPTIONS)):
            command = option(command)
        return command

    return decorated


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(gs.__version__)
def main() -> None:
    """Dispatch and unit commitment on any pandapower network, verified by power flow.

    Exit codes: 0 done, 1 violations (verify, or --strict), 2 bad input, 3 no schedule, 4 a fault of ours.
    """
    # Failed variants and the notes of a ranking are logged too, and would be printed twice.
    logging.getLogger("gridstudy").addHandler(logging.NullHandler())
    # A console's code page may lack the letters of a name. Standard error does this by itself.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@main.command("list")
def list_studies() -> None:
    """List the bundled studies."""
    studies = bundled_studies()
    _say(f"{name:<{max(map(len, studies))}}  {title_of(folder)}" for name, folder in studies.items())


@main.command()
@click.argument("study")
@click.option("--commit/--no-commit", default=None, help="Decide which units are on, too.")
@click.option("--secure/--no-secure", default=None, help="Repair the schedule until it passes AC power flow.")
@click.option("--bound/--no-bound", default=None, help="With --secure, prove how far the cost can be from the least.")
@click.option("--gap", type=float, help="Stop within this share of the optimum.")
@click.option("--solver", help="Any Pyomo solver in place of HiGHS.")
@click.option("--no-front", is_flag=True, help="Leave out the study's front.")
@click.option("--no-variants", is_flag=True, help="Leave out its variants and their ranking.")
@click.option("--settlement-by", metavar="COLUMN", help="Also settle by this column of the buses, such as zone.")
@click.option("--write-model", metavar="FILE", help="Also write the whole DC model as an .lp or .mps file.")
@click.option("--start-from", metavar="RESULTS", help="Try the on/off plan of these earlier results first.")
@with_options(*SCHEDULING_OPTIONS)
def run(study: str, **flags: Any) -> None:
    """Schedule STUDY and verify it by AC power flow.

    STUDY is a bundled study, a study folder, a network file or simbench:CODE. A front and variants that its
    study.toml asks for are solved too. From your own files:

    \b
        gridstudy run case.m --profile load.p_mw=load.csv --secure --out results
    """
    _schedule("run_study", {"checks_variants": flags["strict"]}, study, **flags)


@main.command()
@click.argument("study")
@click.option("--commit/--no-commit", default=None, help="Let units start and stop, too.")
@click.option("--share", type=click.Choice(["pro_rata"]), help="Curtail the plants behind a limit by equal shares.")
@with_options(*SCHEDULING_OPTIONS)
def redispatch(study: str, **flags: Any) -> None:
    """Change STUDY's own set points as little as passes AC power flow.

    If its units have redispatch bids, the changes cost the least at those.
    For a year of a SimBench grid, with its taps as decisions:

    \b
        gridstudy redispatch simbench:1-MV-rural--2-sw --free-taps --out results
    """
    _schedule("redispatch_study", {}, study, no_front=True, no_variants=True, **flags)


def _schedule(
    command: str,
    arguments: dict[str, Any],
    study: str,
    out: Path | None,
    excel: bool,
    profiles: ProfilePaths,
    strict: bool,
    **flags: Any,
) -> None:
    if out is not None:
        out = out.expanduser()
        check_writable(out, "report.html", "violations.csv", "study/study.toml")
    elif excel:
        raise InputError("--excel writes into the results folder. Add --out DIR.")
    with gs.workers(flags.pop("jobs"), flags.pop("scheduler")) as executor:
        from gridstudy.cli import commands

        opened = _with_flags(open_with_profiles(study, profiles, flags), **flags)
        findings, failure = getattr(commands, command)(opened, executor, _say, excel, **arguments)
    if out is not None:
        keeps_earlier = lacks_checksums(out)
        commands.write_or_set_aside(out, findings, excel, opened)
        _say([f"The earlier results have no checksums to show changes, and are kept in {out / KEPT}."] * keeps_earlier)
    _say(
        [
            f"Results are in {out}, where names.csv is the key to the tables' indices. Open {out / 'report.html'}"
            if out
            else "Add --out DIR for tables and a report."
        ]
    )
    if failure is not None:
        raise failure
    sys.exit(VIOLATIONS if strict and not (findings.ok and findings.violating_variants.empty) else 0)


def _with_flags(
    opened: OpenedStudy, variant: str | None, no_front: bool, no_variants: bool, free_taps: bool, **run: Any
) -> OpenedStudy:
    changes: dict[str, Any] = {"front": None} if no_front else {}
    if variant is not None:
        changes["title"] = ": ".join(filter(None, [opened.file.title, variant]))
    elif no_variants:
        changes |= {"variants": {}, "rank": None}
    opened = replace(opened, file=opened.file.with_monitored(run.pop("monitored_min_kv"), run.pop("monitored_area")))
    file, given = opened.file, {name: value for name, value in run.items() if value is not None}
    after = {name: given.pop(name) for name in (*EMERGENCY, "corrective_minutes") if name in given}
    every_branch = given.pop("outages")
    if outage_file := given.pop("outage_file", None):
        from gridstudy.cli.outage_flag import with_outage_file

        opened = with_outage_file(opened, outage_file, every_branch)
    if every_branch or outage_file:
        file, given = opened.file.with_outages(), {"secure": True} | given
    if after and "Contingencies" not in file.features:
        raise InputError(
            f"--{next(iter(after)).replace('_', '-')} is about outages, and the study has none. Add --n-1 or --outages."
        )
    for name in given.keys() & {"write_model", "start_from", "after"}:
        # In study.toml a path is from its own folder.
        given[name] = str(Path(given[name]).expanduser().absolute())
    file = (file.with_outages(**after) if after else file).with_run(**given)
    return replace(opened, file=file.model_copy(update=changes), chosen=variant, frees_taps=free_taps)


@main.command()
@click.argument("study_or_results")
@click.option("--dc", is_flag=True, help="Use the DC power flow in place of AC.")
@click.option("--3ph", "three_phase", is_flag=True, help="Check each phase, the neutral and the voltage unbalance.")
@click.option("--n-1", "outages", is_flag=True, help="Also check the loss of each branch.")
@OUTAGE_FILE
@click.option("--report", type=click.Path(path_type=Path), metavar="FILE", help="Write an HTML report of the check.")
@with_options(*EMERGENCY_OPTIONS, *CRITERIA_OPTIONS, RUN_CONTROL)
def verify(
    study_or_results: str,
    dc: bool,
    three_phase: bool,
    outages: bool,
    outage_file: Path | None,
    report: Path | None,
    run_control: bool,
    profiles: ProfilePaths,
    **flags: Any,
) -> None:
    """Check results, or a study's own set points, by power flow.

    Give a schedule made elsewhere as profiles, such as --profile gen.p_mw=plan.csv.
    """
    if dc and three_phase:
        raise InputError("The DC power flow has no phases. Leave out --dc or --3ph.")
    for name in (each for each in POWER_FLOW if three_phase and flags[each]):
        flag = f"--{name.replace('_', '-')}"
        raise InputError(f"The three-phase power flow cannot follow {flag}. Leave out --3ph or {flag}.")
    if dc and run_control:
        raise InputError("Controllers act only in AC. Leave out --dc or --run-control.")
    if dc and flags["distributed_slack"]:
        raise InputError("The DC power flow has no distributed slack. Leave out --dc or --distributed-slack.")
    power_flow = {name: value for name in POWER_FLOW if (value := flags.pop(name)) is not None}
    power_flow = {name: value for name, value in power_flow.items() if not (dc and name == "distributed_slack")}
    flow = "3ph" if three_phase else "dc" if dc else "ac"
    monitored = flags.pop("monitored_min_kv"), flags.pop("monitored_area")
    emergency = {name: value for name in EMERGENCY if (value := flags.pop(name)) is not None}
    folder = Path(study_or_results).expanduser()
    recover(folder)
    is_results = (folder / SUMMARY).is_file()
    if is_results and (profiles or flags["charging"] or flags["start"] or flags["end"]):
        raise InputError(
            f"{folder} holds results, which take no --profile, --charging or range. Verify {folder / 'study'} with it."
        )
    with gs.workers(flags.pop("jobs"), flags.pop("scheduler")) as executor:
        from gridstudy.cli.commands import outages_of, verify_result, with_criteria
        from gridstudy.files.results.report import check_report_path, write_report

        target = None if report is None else check_report_path(report)
        result: gs.Schedule | gs.Study
        if is_results:
            result = with_criteria(gs.load_schedule(folder), *monitored, power_flow)
        else:
            opened = open_with_profiles(study_or_results, profiles, flags)
            result = replace(opened, file=opened.file.with_monitored(*monitored).with_run(**power_flow)).study()
        # In three phases, these flags can only turn the net's own options off, which is done by now.
        power_flow = ({} if three_phase else power_flow) | ({"run_control": True} if run_control else {})
        asked, notes = outages_of(result, outages, outage_file, emergency)
        findings = verify_result(result, flow, asked, notes, power_flow, executor, _say)
    if target is not None:
        write_report(target, findings)
        _say([f"Open {target}"])
    sys.exit(0 if findings.ok else VIOLATIONS)


@main.command()
@click.argument("results", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--period", help='A time such as "2030-01-07 18:00", or a number from 0. Needed if there are several.')
def export(results: Path, file: Path, period: str | None) -> None:
    """Write one period of RESULTS as a network FILE.

    FILE ends in .json for pandapower, or in .m or .mat for MATPOWER.
    """
    from gridstudy.study.summary.notes import note_lines

    notes = gs.load_schedule(results).export(file, int(period) if period and period.isdecimal() else period)
    _say([f"Wrote {file}", *note_lines(notes)])


@main.command()
@click.argument("name", type=click.Choice(list(PAPERS)))
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Write the report here.")
@click.option("--jobs", type=int, metavar="N", help="Spread its cases over this many local processes.")
def paper(name: str, out: Path, jobs: int | None) -> None:
    """Work out a paper's tables and figures, beside the printed ones."""
    check_writable(out := out.expanduser(), "report.html")
    with gs.workers(jobs) as executor:
        from gridstudy.papers.report import write_paper

        write_paper(name, out, executor, _say)
    _say([f"Open {out / 'report.html'}"])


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
    """Write a study folder to edit.

    It has tables of units and load to fill in. Nothing is overwritten.
    """
    from gridstudy.files.studies.new_folder import create_folder

    names = create_folder(folder.expanduser(), network)
    _say([f"Wrote {', '.join(names)} in {folder}", f"Edit them, then: gridstudy run {folder} --out results"])
