"""The flags that give a command its profiles, and say how to read them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Done
from gridstudy.files.studies.bundled import bundled_studies

if TYPE_CHECKING:
    from gridstudy.files.studies.folder import OpenedStudy

# The key of the context under which the command keeps what its user has done, for advice to leave out.
DONE = "gridstudy.done"
FOR_EVERY_FILE = ("decimal", "day_first", "timezone", "encoding", "by", "fill", "resample", "ending")
FOR_SESSIONS = {"decimal", "day_first", "encoding", "by"}
# These may start with the column or the file that they are for, as in "load.p_mw:ND=total".
FOR_ONE_FILE = ("column", "scale", "header_row", "time_format")


ProfilePaths = list[tuple[str, Path]]


def _profile_files(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> ProfilePaths:
    files: ProfilePaths = []
    for text in given:
        key, _, file = (part.strip() for part in text.partition("="))
        if "." not in key or not file:
            raise click.BadParameter(f'"{text}" is not like load.p_mw=FILE.')
        if (key, path := Path(file).expanduser()) in files:
            raise click.BadParameter(f"{text} is given twice. Keep one.")
        files.append((key, path))
    return files


PROFILE_OPTIONS = (
    click.option(
        "--profile",
        "profiles",
        multiple=True,
        metavar="ELEMENT.COLUMN=FILE",
        callback=_profile_files,
        help="A CSV or Excel table over time, such as load.p_mw=load.csv or load.p_mw=day.xlsx#Sheet. May be repeated, "
        "also for one column, as with a file for wind and one for PV.",
    ),
    click.option(
        "--charging",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A CSV or Excel table of charging sessions: load, arrive, depart, energy_kwh and max_p_kw.",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The profiles' decimal mark, if they do not show it."
    ),
    click.option("--day-first/--month-first", default=None, help="How to read a date such as 01/02/2030 in them."),
    click.option("--timezone", metavar="ZONE", help="The zone of their times, such as Europe/Berlin."),
    click.option("--encoding", metavar="NAME", help="Their code page, such as cp1250."),
    click.option("--by", type=click.Choice(["index", "name"]), help="What the numbers that head their columns are."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="HEADER[=NAME]",
        help="Read this column, under a new name: ND=total. * stands for any text. May be repeated.",
    ),
    click.option(
        "--scale",
        "scales",
        multiple=True,
        metavar="[NAME=]FACTOR",
        help='Multiply the columns, or one of them. "peak" makes each element peak at the network\'s own value.',
    ),
    click.option("--start", metavar="DATE", help="The first period, such as 2030-01-07. For the study's own too."),
    click.option("--end", metavar="DATE", help="The last period. A day counts whole."),
    click.option("--fill", is_flag=True, default=None, help="Interpolate missing values."),
    click.option("--resample", metavar="STEP", help="Take the mean in each step, such as 1h."),
    click.option("--ending/--beginning", default=None, help="Whether a time is its period's end, if no header says."),
    click.option(
        "--header-row", "header_rows", multiple=True, metavar="N", help="The header's row, from 1, if it is not found."
    ),
    click.option(
        "--time-format",
        "time_formats",
        multiple=True,
        metavar="FORMAT",
        help='How the times are written, such as "%d.%m.%Y %H:%M", if they are not understood.',
    ),
)


def open_with_profiles(study: str, profiles: ProfilePaths, flags: dict[str, Any]) -> OpenedStudy:
    """Takes the options that say how to read the profiles out of `flags`."""
    reading = {name: value for name in FOR_EVERY_FILE if (value := flags.pop(name)) is not None}
    span = {name: value for name in ("start", "end") if (value := flags.pop(name)) is not None}
    texts = {name: flags.pop(f"{name}s") for name in FOR_ONE_FILE}
    charging = flags.pop("charging")
    if not profiles and (reading.keys() - (FOR_SESSIONS if charging else set()) or any(texts.values())):
        raise InputError("There is no --profile to read that way. For a study's own files, say it in its study.toml.")
    by_file = zip(*(_by_profile(texts[name], name, profiles) for name in FOR_ONE_FILE), strict=True)
    from gridstudy.files.studies.folder import open_study
    from gridstudy.files.studies.study_file import ProfileFile

    files: dict[str, list[ProfileFile]] = {}
    for (key, path), (columns, scales, header_rows, time_formats) in zip(profiles, by_file, strict=True):
        file, sheet = file_and_sheet(path)
        own = {"sheet": sheet, "columns": _columns(columns), "scale": _scale(scales)}
        own |= {"header_row": _row_number(header_rows), "time_format": _only(time_formats, "--time-format")}
        files.setdefault(key, []).append(ProfileFile(file=str(file), **own, **reading))
    opened = open_study(study, files)
    click.get_current_context().meta[DONE] = _done(opened)
    changes = span | ({} if charging is None else {"features": _with_sessions(opened, charging, reading)})
    return replace(opened, file=opened.file.model_copy(update=changes))


def _with_sessions(opened: OpenedStudy, given: Path, reading: dict[str, Any]) -> dict[str, Any]:
    """The study's features, with these sessions in place of its own."""
    from gridstudy.files.tables.sessions import read_sessions, with_load_indices

    file, sheet = file_and_sheet(given.expanduser())
    table = read_sessions(file, sheet=sheet, **{name: reading.get(name) for name in FOR_SESSIONS - {"by"}})
    return opened.file.features | {
        "Charging": {"sessions": with_load_indices(table, opened.net, file.name, reading.get("by"))}
    }


def file_and_sheet(path: Path) -> tuple[Path, str | None]:
    """From `day.xlsx#Sheet`."""
    name, _, sheet = str(path).rpartition("#")
    return (Path(name), sheet) if name and not path.exists() else (path, None)


def _done(opened: OpenedStudy) -> set[Done]:
    done = set()
    files = [file for listed in (*opened.file.profiles.values(), *opened.more_profiles.values()) for file in listed]
    # There is no more to say of scaling where the load is the net's own.
    if not files or any(file.scale is not None for file in files):
        done.add(Done.SCALED_PROFILES)
    if opened.path.suffix.lower() == ".toml" and opened.path.parent not in bundled_studies().values():
        done.add(Done.WROTE_STUDY_FILE)
    return done


def _by_profile(texts: tuple[str, ...], name: str, profiles: ProfilePaths) -> list[list[str]]:
    """Each file's texts, without their prefixes."""
    found: list[list[str]] = [[] for _ in profiles]
    for text in texts:
        own = {
            number: text.removeprefix(f"{prefix}:")
            for number, (key, path) in enumerate(profiles)
            for prefix in (key, path, path.as_posix(), path.name)
            if text.startswith(f"{prefix}:")
        }
        # A header's row and a format may well hold for all files.
        if not own and len(profiles) > 1 and name in ("column", "scale"):
            key, path = profiles[0]
            prefix = path.name if [each for each, _ in profiles].count(key) > 1 else key
            raise InputError(f'Say which --profile "{text}" is for, as in --{name} "{prefix}:{text}".')
        for number, rest in (own or dict.fromkeys(range(len(profiles)), text)).items():
            found[number].append(rest)
    return found


def _only(texts: list[str], flag: str) -> str | None:
    if len({*texts}) > 1:
        raise InputError(f'{flag} is given twice. Say which file each is for, as in {flag} "load.csv:{texts[0]}".')
    return next(iter(texts), None)


def _row_number(texts: list[str]) -> int | None:
    if (text := _only(texts, "--header-row")) is not None and not text.strip().isdecimal():
        raise InputError(f'--header-row is "{text}". Give a row\'s number, as in --header-row 3 or "load.csv:3".')
    return None if text is None else int(text)


def _columns(texts: list[str]) -> dict[str, str | None] | None:
    columns: dict[str, str | None] = {}
    for text in texts:
        header, _, name = (part.strip() for part in text.rpartition("="))
        if (header or text) in columns:
            raise InputError(f'--column names "{header or text}" twice. Keep one.')
        columns[header or text] = (name or None) if header else None
    return columns or None


def _scale(texts: list[str]) -> Any:
    if not texts or texts == ["peak"]:
        return next(iter(texts), None)
    try:
        factors = {name.strip(): float(factor) for name, _, factor in (text.rpartition("=") for text in texts)}
    except ValueError:
        factors = {}
    if len(factors) < len(texts) or ("" in factors and len(factors) > 1):
        raise InputError(
            "--scale takes one number such as 0.01, or peak, or NAME=FACTOR once for each of some columns."
        )
    return factors.get("", factors)
