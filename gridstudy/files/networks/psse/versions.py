"""The version of a RAW file. Up to version 30 the header need not state it, and then the records must tell."""

from __future__ import annotations

import re

from gridstudy.files.networks.psse.layout import FIXED_SHUNT_VERSION, VERSIONS, fields_of
from gridstudy.files.networks.psse.records import Raw, Record

RESAVE = f"Have the case saved as a RAW file of version {VERSIONS[0]} to {VERSIONS[-1]}."
ADD_REV = "Add the version after SBASE in the first line, as in 0, 100.0, 30."
# As in "PSS/E-29.3" and "PSS(R)E 30 RAW".
IN_COMMENT = re.compile(r"PSS\W?(?:\(\w+\))?E[- ]?(\d\d)\b", re.IGNORECASE)
NUMBER = re.compile(r"[-+.\d][-+.\dEeDd]*")
# The two layouts of a bus record, each under the version that is taken for it.
WITH_SHUNT, WITHOUT_SHUNT = 30, 33
HIGHEST_PU = 2.0
# Up to version 23, this field of a bus record is its name.
OLDEST_NAME = 9
# Up to version 27, a branch record has a ratio and an angle after its ratings, and its status two fields later.
OLD_RATIO, OLD_STATUS = 9, 15


def set_version(raw: Raw, rev: int, buses: list[Record]) -> bool:
    """Returns whether the header states it."""
    (header,) = raw.records["header"]
    stated = _stated_version(raw, header, rev, buses)
    raw.version = stated or _version_of_buses(raw, header, buses)
    return stated is not None


def _stated_version(raw: Raw, header: Record, rev: int, buses: list[Record]) -> int | None:
    """That of REV, or of the header's comment if the bus records agree with it."""
    if rev:
        if rev not in VERSIONS:
            raise raw.error(header.line, f"this file is of version {rev}. {RESAVE}")
        if rev <= FIXED_SHUNT_VERSION and not _fit(buses, rev) and _fit(buses, _other_layout(rev)):
            raise raw.error(header.line, f"REV is {rev}, but the bus records are of another version. Correct REV.")
        return rev
    if not (found := IN_COMMENT.search(header.text)):
        return None
    version = int(found[1])
    if version not in VERSIONS:
        raise raw.error(header.line, f"by its comment, this file is of version {version}. {RESAVE}")
    if not _fit(buses, version) and _fit(buses, _other_layout(version)):
        return None
    raw.notes.append(f"The header has no REV, so the file is read as version {version}, which its comment names.")
    return version


def _version_of_buses(raw: Raw, header: Record, buses: list[Record]) -> int:
    if any(_is_text(bus.word(OLDEST_NAME)) for bus in buses[:1]):
        raise raw.error(buses[0].line, f"this bus record is of version 23 or older, since it has the load. {RESAVE}")
    fitting = [version for version in (WITH_SHUNT, WITHOUT_SHUNT) if _fit(buses, version)]
    if len(fitting) != 1:
        raise raw.error(
            header.line,
            f"the version, REV, is missing, and the bus records fit {'both' if fitting else 'neither'} the layout of "
            f"versions 29 and 30 {'and' if fitting else 'nor'} that of the later ones. {ADD_REV}",
        )
    versions = "29 or 30" if fitting == [WITH_SHUNT] else "31 to 33"
    raw.notes.append(f"The header has no REV. The file is read as version {versions}, whose bus records it has.")
    return fitting[0]


def refuse_older_versions(raw: Raw) -> None:
    """Versions 24 to 28 have the bus records of version 29, and state no version either."""
    branches = raw.records["branch"]
    status = _position("branch", "status", raw.version)
    if not any(_value(each.word(status)) == 1 for each in branches):
        for branch in branches:
            if _value(branch.word(OLD_RATIO)) or _value(branch.word(OLD_STATUS)):
                raise raw.error(
                    branch.line,
                    "the version, REV, is missing, and this branch record looks like one of version 27 or older. "
                    f"{RESAVE} If it is one, add REV after SBASE.",
                )
    for link in raw.records["VSC DC"]:
        if not _is_text(link.word(0)):
            raise raw.error(
                link.line,
                "the version, REV, is missing, and this is no VSC DC line but looks like a switched shunt of version "
                f"28 or older. {RESAVE} If it is one, add REV after SBASE.",
            )


def switched_shunt_version(raw: Raw, is_version_stated: bool) -> int:
    """Up to version 31, programs differ on the fields before BINIT. The last of these is the only text, RMIDNT."""
    shunts = raw.records["switched shunt"]
    versions = {_position("switched shunt", "rmidnt", version): version for version in (29, 30, 32)}
    found = {versions[at]: shunt for shunt in shunts for at in versions if _is_text(shunt.word(at))}
    if len(found) > 1:
        first, second, *_ = sorted(shunt.line for shunt in found.values())
        raise raw.error(second, f"this switched shunt has other fields than that on line {first}. Make them alike.")
    if shunts and not found and not is_version_stated:
        raise raw.error(
            shunts[0].line,
            "the version, REV, is missing, and without RMIDNT in quotes this switched shunt does not show which "
            f"field is BINIT. {ADD_REV}",
        )
    return next(iter(found), raw.version)


def _fit(buses: list[Record], version: int) -> bool:
    """Whether the areas and zones are numbered and the voltages are in per unit, if read as this version."""
    area, zone, vm = (_position("bus", name, version) for name in ("area", "zone", "vm"))
    return all(
        re.fullmatch(r"(0*[1-9]\d*)?", bus.word(area))
        and re.fullmatch(r"\d*", bus.word(zone))
        and 0 <= _value(bus.word(vm)) < HIGHEST_PU
        for bus in buses
    )


def _other_layout(version: int) -> int:
    return WITHOUT_SHUNT if version < FIXED_SHUNT_VERSION else WITH_SHUNT


def _position(kind: str, name: str, version: int) -> int:
    return next(field.position for field in fields_of(kind, version) if field.name == name)


def _is_text(word: str) -> bool:
    return bool(word) and not NUMBER.fullmatch(word)


def _value(word: str) -> float:
    """0 for what is no number. The tables refuse that, with its line."""
    try:
        return float(word)
    except ValueError:
        return 0.0
