"""A RAW file and a MATPOWER case, each with a list of outages, and a way to damage a list."""

import random
import warnings

import gridstudy as gs
from tests.files.networks.psse_texts import BUSES, branch, gen, raw_text, switched, trafo, winding

BRIDGE = "2,25,5,0.1,5,230,0.4,1,1.5,0.5,0.01"
RAW = raw_text(
    34,
    bus=[BUSES[0], "2,'SOUTH',230,2", *BUSES[2:], "70,'BAR',230"],
    load=["3,'1',1,1,1,50,20", "3,'B',1,1,1,5,1,0,0,0,0,1,1,0,2,0,1", "2,'1',1,1,1,9,2,0,0,4,0"],
    shunt=["3,'1',1,1,8", "3,'2',0,0,5"],
    gen=[gen(34), gen(34, 2, pg=20), gen(34, 2, id="g2", pg=5)],
    branch=[
        branch(34),
        branch(34, "2,1").replace("'1'", "'2 '"),
        branch(34, "1,3"),
        branch(34, "2,70", z="0,0.0001,0"),
        *[branch(34, "1,70")] * 2,
    ],
    trafo=[
        trafo("3,2,0", "0.004,0.12,100", winding(34), "1,0"),
        trafo("2,3,4", "0.002,0.1,100,0.003,0.2,100,0.004,0.25,100", *[winding(34)] * 3),
    ],
    dc=["'POLE A',1,5,20,200", f"1,{BRIDGE}", f"2,{BRIDGE}"],
    switched=[switched(34, 3, 10, [(1, -15), (1, 10)])],
)
CON = """COM Two outages
CONTINGENCY 'TOWER 7'
 OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1
 OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2
END
CONTINGENCY SOUTH_2
 REMOVE UNIT G2 FROM BUS 2
 DISCONNECT BUS 70
END
END
"""
# Rows 1 and 3 are lines of 60 MVA, from a unit at 10 per MWh to a load of 100 MW, beside which units cost 50 and 90.
CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 100 0 0 0 1 1 0 230 1 1.1 0.9; 3 1 0 0 0 0 1 1 0 115 1 1.1 0.9];
mpc.gen = [2 0 0 90 -90 1 100 1 200 0; 1 100 0 90 -90 1 100 1 200 0; 2 0 0 90 -90 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1; 2 3 0 0.1 0 60 0 0 1.02 0 1;
              1 2 0 0.1 0 60 0 0 0 0 1; 1 3 0 0.1 0 60 0 0 0 0 0];
mpc.gencost = [2 0 0 2 50 0; 2 0 0 2 10 0; 2 0 0 2 90 0];
"""
CONTAB = """function chgtab = contab
define_constants;
chgtab = [
 1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;
 20 0 CT_TGEN 3 GEN_STATUS CT_REP 0; % the dearest
 3 0 CT_TGEN 1 GEN_STATUS CT_REP 0;
 20 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
];
"""
GARBAGE = [
    "",
    "0",
    "-1",
    "1.5",
    "1e400",
    "9" * 5000,
    "nan",
    "'",
    '"',
    "''",
    "/",
    "%",
    "[",
    "]",
    ";",
    "=",
    "{0}",
    "²",
    "END",
]


def read(path, text, net):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return gs.read_outages(path, net)


def damaged(text, chance):
    lines = text.split("\n")
    row = chance.randrange(len(lines))
    words = lines[row].split(" ")
    one, other = chance.randrange(len(words)), chance.randrange(len(words))
    match chance.randrange(8):
        case 0:
            return text[: chance.randrange(len(text) + 1)]
        case 1:
            words = []
        case 2:
            words += ["\n", *words]
        case 3:
            words[one], words[other] = words[other], words[one]
        case _:
            words[one] = chance.choice(GARBAGE)
    return "\n".join([*lines[:row], " ".join(words), *lines[row + 1 :]])


def check_damage(path, whole, net, seeds):
    """Each damaged list is refused by its name, or gives only elements of the net."""
    refusals = []
    for seed in seeds:
        chance = random.Random(seed)
        text = whole
        for _ in range(chance.choice([1, 1, 3])):
            text = damaged(text, chance)
        try:
            with warnings.catch_warnings(action="error"):
                outages = read(path, text, net)
        except gs.InputError as error:
            refusals.append(str(error))
            continue
        assert all(group and all(index in net[table].index for table, index in group) for group in outages.values()), (
            seed
        )
    assert all(path.name in refusal for refusal in refusals)
    assert 0 < len(refusals) < len(seeds)
