"""What `gridstudy run`, `redispatch` and `verify` do, once their arguments are read."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gridstudy as gs
from gridstudy.base.errors import ErrorCode, GridStudyError, InfeasibleError, InputError
from gridstudy.base.notes import Note, NoteCode, with_code
from gridstudy.base.wording import listing
from gridstudy.cli.outage_flag import flagged_outages
from gridstudy.files.messages import placed
from gridstudy.files.results.folder import write_results
from gridstudy.files.results.model_file import write_model
from gridstudy.files.sealing import free_name
from gridstudy.files.studies.analyses import Analyses
from gridstudy.files.studies.criteria import monitor_only, set_power_flow
from gridstudy.files.studies.folder import OpenedStudy
from gridstudy.files.studies.study_file import POWER_FLOW_KEYS, Variant, named_file
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.size import check_solve_size, check_study_size, check_workbook_size
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.repair.first_schedule import first_schedule
from gridstudy.repair.redispatch.starts import as_planned, off_periods
from gridstudy.repair.run import checked_options
from gridstudy.repair.verbs import secure_first
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.text import check_lines, result_lines, variant_lines
from gridstudy.solve.solvers.finding import checked_solver
from gridstudy.study.settlement import check_bus_column
from gridstudy.study.summary.notes import beyond_schedule_lines, note_lines

Say = Callable[[Iterable[str]], None]
START_UNUSED = Note(
    NoteCode.STUDY_FILE, "The results to start from were not used: they help a commitment, and no dispatch or front."
)


def run_study(
    opened: OpenedStudy, executor: Any, say: Say, for_workbook: bool, checks_variants: bool
) -> tuple[Findings, Exception | None]:
    """A failure that comes after the first schedule is returned, so that what was found can still be written.

    With `checks_variants`, each variant is verified as the schedule is, and one without a schedule is a failure.
    """
    file = opened.file
    checked_solver(file.run.solver)
    if file.run.bound and not file.run.secure:
        raise InputError("bound proves the gap of a schedule that is secured in AC. Add --secure, or secure = true.")
    opened = replace(opened, check_size=partial(_check_sizes, file.run.window, file.run.lookahead))
    study, variants = opened.study(), opened.variants()
    options = file.run.model_dump(
        exclude_none=True, exclude={"run_control", "bound", "share", "settlement_by", *POWER_FLOW_KEYS}
    )
    power_flow = _power_flow(file.run.run_control)
    if for_workbook:
        check_workbook_size(study.inputs)
    if file.run.settlement_by is not None:
        check_bus_column(study.inputs, file.run.settlement_by)
    if file.run.write_model is not None:
        path = named_file(opened.path.parent, file.run.write_model)
        model_notes = write_model(path, study, file.run.commit)
        say([f"Wrote the model to {path}", *note_lines(model_notes), ""])
    analyses = Analyses(file.front, options, executor)

    front, notes, schedule = None, analyses.notes(), None
    failure: Exception | None = None
    start = None if file.run.start_from is None else opened.results_in(file.run.start_from)
    if start is not None and (not file.run.commit or analyses.takes_compromise):
        notes.append(START_UNUSED)
    if file.front is not None:
        front = analyses.front_of(study)
        if analyses.takes_compromise:
            schedule = analyses.compromise_of(front)
            point = next(number for number, each in enumerate(front) if each is schedule)
            notes.append(Note(NoteCode.FRONT, f"The schedule is the front's compromise, its point {point}."))
    if schedule is None:
        solving = {key: value for key, value in options.items() if key not in ("commit", "secure")}
        if file.run.commit:
            solving["start"] = start
        try:
            if file.run.secure:
                schedule = first_schedule(study, file.run.commit, executor=executor, **solving)
            else:
                schedule = (gs.commit if file.run.commit else gs.dispatch)(study, executor=executor, **solving)
        except InfeasibleError:
            # How the profiles were read is often the reason, and no schedule will carry these notes.
            say(note_lines(note for note in study.inputs.net["notes"] if note not in opened.net["notes"]))
            raise
    findings = verified(schedule, executor=executor, **power_flow)
    # The compromise of a front in AC needs no repair.
    if file.run.secure and schedule.flow != "ac":
        # A compromise keeps its plan where it can.
        repair = gs.secure if analyses.takes_compromise else partial(secure_first, is_rerun=start is not None)
        asked = {"bound": bool(file.run.bound), "time_limit_s": file.run.time_limit_s, **power_flow}
        findings, failure = _repaired(findings, partial(repair, schedule, executor=executor, **asked), executor)
        notes += with_code(schedule.notes, NoteCode.RELAXED_START)
    elif file.run.bound:
        notes.append(Note(NoteCode.NO_BOUND, "No gap is proven, since the schedule is a point of a front."))
    findings = replace(findings, title=file.title, front=front, run_notes=notes, settlement_by=file.run.settlement_by)
    say(result_lines(findings, _advice(findings, is_repaired=file.run.secure or schedule.flow == "ac")))
    if variants:
        # A variant that changes nothing has been solved already.
        solved = {name: findings.schedule for name, each in file.variants.items() if each == Variant() and not failure}
        more = partial(_violations, **power_flow) if checks_variants else None
        table, fronts, errors = analyses.compared({**variants, **solved}, more)  # type: ignore[dict-item]
        if fronts and front is not None:
            fronts = {name: fronts.get(name, front) for name in variants if name in fronts or name in solved}
        if not file.run.secure and schedule.flow != "ac":
            notes.append(
                Note(NoteCode.VARIANTS, "The variants are compared as DC schedules, which may not pass in AC.")
            )
        findings = replace(findings, variants=table, variant_fronts=fronts, run_notes=notes)
        try:
            with placed("[rank]"):
                findings = replace(findings, ranking=None if file.rank is None else gs.rank(table, **file.rank))
        except GridStudyError as error:
            failure = failure or error
        if checks_variants and errors:
            failure = failure or _failure_of_variants(errors)
        say(["", *variant_lines(table, findings.ranking)])
        say(f'  Violations in "{name}": {count:,}' for name, count in findings.violating_variants.items())
    say(_notes(findings))
    return findings, failure


def write_or_set_aside(folder: Path, findings: Findings, excel: bool, opened: OpenedStudy) -> None:
    """A file of the folder may have been opened or changed during the run, whose results would then be lost."""
    try:
        write_results(folder, findings, True, excel, opened)
    except InputError as error:
        if error.code is not ErrorCode.DISK_FULL:
            with suppress(InputError):
                write_results(spare := free_name(Path(f"{folder.resolve()}-new")), findings, True, excel, opened)
                error.reword(after=f" The new results are in {spare}.")
        raise


def _violations(schedule: gs.Schedule, **power_flow: Any) -> dict[str, int]:
    findings = verified(schedule, **power_flow)
    return {"violations": sum(len(check.violations) for check in (findings.check, *findings.scenario_checks))}


def _failure_of_variants(errors: dict[str, Exception]) -> Exception:
    """Of the kind that gives the right exit code: a fault of ours first, and then bad input."""
    for error in errors.values():
        if not isinstance(error, GridStudyError):
            return error
    kind = InputError if any(isinstance(error, InputError) for error in errors.values()) else GridStudyError
    names = listing(f'"{name}"' for name in errors)
    return kind(f"--strict asks for a schedule of every variant, and there is none of {names}. The reasons are above.")


def _check_sizes(window: int | None, lookahead: int | None, inputs: Inputs) -> None:
    check_study_size(inputs)
    check_solve_size(inputs, window, lookahead)


def redispatch_study(
    opened: OpenedStudy, executor: Any, say: Say, for_workbook: bool
) -> tuple[Findings, GridStudyError | None]:
    """Like `run_study`, from the study's own set points."""
    run, study = opened.file.run, opened.study()
    if for_workbook:
        check_workbook_size(study.inputs)
    options = run.model_dump(include={"commit", "share", "time_limit_s", "window", "lookahead"}, exclude_none=True)
    options |= _power_flow(run.run_control)
    power_flow, plan = _power_flow(run.run_control), study
    if run.commit:
        # A unit at 0 MW is then off, and is not below its minimum.
        plan = as_planned(study, off_periods(study, checked_options(study, None, executor, power_flow)))
    findings = Findings(gs.verify(plan, outages=criterion_of(study.features), executor=executor, **power_flow))
    findings, failure = _repaired(findings, partial(gs.redispatch, study, executor=executor, **options), executor)
    findings = replace(findings, title=opened.file.title)
    say(result_lines(findings, _advice(findings, is_repaired=True)))
    if failure is not None and findings.schedule is None:
        raise failure
    say(_notes(findings))
    return findings, failure


def _advice(findings: Findings, is_repaired: bool) -> list[str]:
    if findings.ok or not is_repaired:
        return ["Add --secure to repair the schedule."] * (not findings.ok)
    schedule = findings.schedule
    # Where the intact net fails too, the error says so, and the outages are not what is in the way.
    if findings.before is None or schedule is None or schedule.status == "failed" or schedule.unsecured.empty:
        return []
    return ["The repair found no schedule that withstands these outages."]


def _notes(findings: Findings) -> list[str]:
    """Without those that the schedule's lines have said."""
    lines = note_lines(beyond_schedule_lines(findings.notes))
    return ["", *lines] * bool(lines)


def _power_flow(run_control: bool | None) -> dict[str, Any]:
    return {"run_control": True} if run_control else {}


def _repaired(
    findings: Findings, repair: Callable[[], gs.Schedule], executor: Any
) -> tuple[Findings, GridStudyError | None]:
    failure = None
    try:
        schedule = repair()
    except GridStudyError as error:
        if not isinstance(error, InfeasibleError) or error.schedule is None:
            return findings, error
        schedule = error.schedule
        failure = InfeasibleError(error.brief or error.message, error.causes, schedule, code=error.code)
    return replace(verified(schedule, executor=executor), before=findings.check, planned=findings.schedule), failure


def outages_of(
    result: gs.Schedule | gs.Study, every_branch: bool, file: Path | None, emergency: dict[str, Any]
) -> tuple[Any, list[Note]]:
    """`verify`'s argument for the flags, and the notes on the file.

    `emergency` goes over the arguments of the study's `Contingencies`.
    """
    study = result.study if isinstance(result, gs.Schedule) else result
    net, own = study.inputs.net, criterion_of(study.features)
    if file is not None:
        listed = flagged_outages(file, net, every_branch)
        return _with_limits(listed, own, emergency), listed.notes
    if emergency and not every_branch and own is None:
        raise InputError(f"--{next(iter(emergency)).replace('_', '-')} is about outages. Add --n-1 or --outages.")
    return _with_limits(every_branch, own, emergency), []


def with_criteria(
    schedule: gs.Schedule, min_kv: float | None, areas: Sequence[str], power_flow: dict[str, bool]
) -> gs.Schedule:
    """Stored results, whose study has no file to change."""
    if min_kv is None and not areas and not power_flow:
        return schedule

    def changed(inputs: Inputs) -> Inputs:
        net = inputs.net_copy(["bus", "ext_grid", "gen", *LOADED_ELEMENTS])
        monitor_only(net, min_kv, areas)
        set_power_flow(net, power_flow)
        return replace(inputs, net=net)

    schedule = copy.copy(schedule)
    schedule.study = schedule.study.changed(changed)
    schedule.scenarios = [with_criteria(each, min_kv, areas, power_flow) for each in schedule.scenarios]
    return schedule


def _with_limits(outages: Any, own: Any, emergency: dict[str, Any]) -> Any:
    if not emergency:
        return outages
    return replace(own or gs.Contingencies(), **emergency | ({"outages": outages} if outages else {}))


def verify_result(
    result: gs.Schedule | gs.Study,
    flow: str,
    outages: Any,
    notes: list[Note],
    power_flow: dict[str, Any],
    executor: Any,
    say: Say,
) -> Findings:
    if isinstance(result, gs.Schedule):
        findings = verified(result, None, flow, outages, executor, **power_flow)
    else:
        findings = Findings(gs.verify(result, flow, outages=outages, executor=executor, **power_flow))
    say(check_lines(findings) + note_lines(findings.relevant([*findings.check.notes, *notes])))
    return replace(findings, run_notes=notes)
