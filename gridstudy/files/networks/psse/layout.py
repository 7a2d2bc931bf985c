"""The sections of a RAW file and the fields of their records, in each version."""

from __future__ import annotations

from typing import NamedTuple

VERSIONS = range(29, 36)
SHUNT_BLOCKS = range(1, 9)
# From this version on, fixed shunts have left the bus records, and the switched shunts follow the FACTS devices.
FIXED_SHUNT_VERSION = 31
# In the order of the latest version, each with its first.
SECTIONS = {
    **dict.fromkeys(("bus", "load"), 29),
    "fixed shunt": FIXED_SHUNT_VERSION,
    **dict.fromkeys(("generator", "branch"), 29),
    "system switching device": 34,
    **dict.fromkeys(("transformer", "area", "two-terminal DC", "VSC DC", "impedance correction"), 29),
    **dict.fromkeys(("multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner"), 29),
    **dict.fromkeys(("FACTS device", "switched shunt"), 29),
    "GNE device": 32,
    "induction machine": 33,
    "substation": 34,
}
# The lines that follow the first one of a record.
FURTHER_LINES = {
    "transformer": ("impedances", "winding 1", "winding 2", "winding 3"),
    "two-terminal DC": ("rectifier", "inverter"),
    "VSC DC": ("converter 1", "converter 2"),
}


class Field(NamedTuple):
    """`default` is None where a value is required, and NaN where it depends on other data."""

    position: int
    name: str
    default: float | str | None
    is_whole: bool


def sections_of(version: int) -> list[str]:
    """In the file's order."""
    sections = [name for name, first in SECTIONS.items() if first <= version]
    if version < FIXED_SHUNT_VERSION:
        sections.remove("switched shunt")
        sections.insert(sections.index("VSC DC") + 1, "switched shunt")
    return sections


def fields_of(kind: str, version: int) -> list[Field]:
    fields = []
    for position, word in enumerate(_layouts(version)[kind].split()):
        name, _, text = word.partition("=")
        default = text[1:] if text.startswith("'") else float(text) if text else None
        if name != "-":
            fields.append(Field(position, name.lstrip("#"), default, name.startswith("#")))
    return fields


def _layouts(version: int) -> dict[str, str]:
    """PSS/E's own field names. `#` marks a whole number, `'` a text, and `-` a field that is not read."""

    def since(first: int, words: str) -> str:
        return words if version >= first else ""

    node = since(35, "-")
    name = since(34, "name='")
    shunt_id = since(35, "id='1")
    shunt_control = f"#modsw=1 {since(32, '#adjm=0 #status=1')} - - - {node} {since(30, '-')} rmidnt='"
    bus_state = "#area=1 #zone=1 - vm=1 va=0 nvhi=nan nvlo=nan evhi=nan evlo=nan"
    if version < FIXED_SHUNT_VERSION:
        bus_state = "gl=0 bl=0 #area=1 #zone=1 vm=1 va=0"
    ratings = "rate1=0 rate2=0 rate3=0 " + since(34, " ".join(f"rate{number}=0" for number in range(4, 13)))
    blocks = " ".join(f"{since(35, f'#s{block}=1')} #n{block}=0 b{block}=0" for block in SHUNT_BLOCKS)
    winding = f"windv=nan nomv=0 ang=0 {ratings} #cod=0 - {node} rma=nan rmi=nan - - #ntp=33 #tab=0"
    bridge = f"#i #nb anmx anmn rc xc ebas tr=1 tap=1 - tmn=0.51 - - {node} - - - xcap=0"
    converter = "#i #type=1 #mode=1 dcset acset=1 aloss=0 bloss=0 minloss=0 - - - maxq=9999 minq=-9999 #ireg=0"
    return {
        "header": "#ic=0 sbase=100 #rev=0 xfrrat=nan nxfrat=nan basfrq=0",
        "bus": f"#i name=' baskv=0 #ide=1 {bus_state}",
        "load": "#i id='1 #status=1 - - pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 - - - " + since(34, "dgenp=0 dgenq=0 #dgenf=0"),
        "fixed shunt": "#i id='1 #status=1 gl=0 bl=0",
        "generator": f"#i id='1 pg=0 qg=0 qt=9999 qb=-9999 vs=1 #ireg=0 {node} mbase=nan - - rt=0 xt=0 - #status=1 - "
        f"pt=9999 pb=-9999 {since(35, '-')} - - - - - - - - #wmod=0 wpf=1",
        "branch": f"#i #j ckt='1 r=0 x b=0 {name} {ratings} gi=0 bi=0 gj=0 bj=0 #status=1",
        "system switching device": f"#i #j ckt='1 x=0.0001 {ratings} #status=1 - - #stype=1 name='",
        "transformer": "#i #j #k=0 ckt='1 #cw=1 #cz=1 #cm=1 mag1=0 mag2=0 - name=' #status=1 - - - - - - - - - "
        + since(34, "#zcod=0"),
        "impedances": "r12=0 x12 sbase12=nan r23=0 x23=nan sbase23=nan r31=0 x31=nan sbase31=nan",
        **dict.fromkeys(("winding 1", "winding 2", "winding 3"), winding),
        "two-terminal DC": "name=' #mdc=0 rdc setvl vschd - rcomp=0",
        **dict.fromkeys(FURTHER_LINES["two-terminal DC"], bridge),
        "VSC DC": "name=' #mdc=1 rdc",
        **dict.fromkeys(FURTHER_LINES["VSC DC"], converter),
        "switched shunt": f"#i {shunt_id} {shunt_control} binit=0 {blocks}",
    }
