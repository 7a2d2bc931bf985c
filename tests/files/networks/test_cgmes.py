"""A small CGMES set of our own: a grid, a line of 2 + j20 ohm, a transformer of 12 % and a load."""

import copy
import io
import math
import random
import re
import zipfile
from pathlib import Path

import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.base import limits
from gridstudy.base.errors import ErrorCode
from gridstudy.files.networks.cgmes import archives
from gridstudy.files.networks.formats import is_cgmes_folder, network_files, read_network
from tests.files.networks.psse_texts import slow

MINIGRID = Path(__file__).parents[4] / "shared/data/grids/cgmes_minigrid.zip"
NAMESPACES = {"2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#", "3.0": "http://iec.ch/TC57/CIM100#"}
ADDRESSES = {
    "EQ": "EquipmentCore",
    "SSH": "SteadyStateHypothesis",
    "TP": "Topology",
    "SV": "StateVariables",
    "EQ_BD": "EquipmentBoundary",
}
IN_SSH = {"p", "q", "connected", "step", "sections", "enabled", "targetValue", "referencePriority", "inService", "open"}


class Set:
    def __init__(self, version="2.4.15"):
        self.version, self.things = version, {}
        for name, kv in (("A", 110), ("B", 110), ("C", 20)):
            self.add("BaseVoltage", f"{name} kV", nominalVoltage=kv)
            self.add("VoltageLevel", f"{name} level", BaseVoltage=f"{name} kV", lowVoltageLimit=0.9 * kv)
            self.add("TopologicalNode", name, BaseVoltage=f"{name} kV", ConnectivityNodeContainer=f"{name} level")
        self.add("RegulatingControl", "hold", mode="voltage", enabled="true", targetValue=112.2, Terminal="grid 1")
        self.add("ExternalNetworkInjection", "grid", "A", p=0, q=0, referencePriority=1, RegulatingControl="hold")
        self.add("ACLineSegment", "line", "A", "B", r=2, x=20, length=50)
        self.transformer("trafo", ("B", 110, 40, 36.3), ("C", 20, 40, 0))
        self.add("EnergyConsumer", "load", "C", p=20, q=5)

    def add(self, cim_class, name, *nodes, **values):
        self.things[name] = cim_class, {"name": name, **values}
        for number, node in enumerate(nodes, 1):
            ties = {"ConductingEquipment": name, "TopologicalNode": node}
            self.add("Terminal", f"{name} {number}", sequenceNumber=number, connected="true", **ties)

    def transformer(self, name, *ends):
        self.add("PowerTransformer", name, *(end[0] for end in ends))
        for n, (_, kv, mva, x_ohm) in enumerate(ends, 1):
            ties = {"PowerTransformer": name, "Terminal": f"{name} {n}"}
            self.add("PowerTransformerEnd", f"{name} end {n}", endNumber=n, ratedU=kv, ratedS=mva, r=0, x=x_ohm, **ties)

    def changer(self, cim_class, end, step, **values):
        self.add(cim_class, cim_class, TransformerEnd=end, lowStep=-5, highStep=5, neutralStep=0, step=step, **values)

    def limit(self, cim_class, terminal, kind, value):
        kind_key, value_key = ("kind", "normalValue") if self.version == "3.0" else ("limitType", "value")
        self.add("OperationalLimitType", kind, **{kind_key: kind})
        self.add("OperationalLimitSet", f"{terminal} set", Terminal=terminal)
        ties = {"OperationalLimitSet": f"{terminal} set", "OperationalLimitType": kind}
        self.add(cim_class, f"{terminal} {kind}", **ties, **{value_key: value})

    def __getitem__(self, name):
        return self.things[name][1]

    def texts(self, boundary=()):
        bodies = dict.fromkeys(ADDRESSES, "")
        for name, (cim_class, values) in self.things.items():
            home = "EQ_BD" if name in boundary else {"To": "TP", "Sv": "SV"}.get(cim_class[:2], "EQ")
            parts = {}
            for key, value in values.items():
                profile = "SSH" if key in IN_SSH else "TP" if key == "TopologicalNode" else home
                profile = home if cim_class.endswith("Point") or home == "SV" else profile
                tag = f"cim:{cim_class}.{key}"
                if key[0].isupper():
                    text = f'<{tag} rdf:resource="#_{value}"/>'
                elif key in ("mode", "kind", "limitType", "pPccControl"):
                    text = f'<{tag} rdf:resource="{NAMESPACES[self.version]}Kind.{value}"/>'
                else:
                    text = f"<{tag}>{value}</{tag}>"
                parts[profile] = f"{parts.get(profile, '')}{text}\n"
            for profile, part in parts.items():
                mark = f'rdf:ID="_{name}"' if profile == home else f'rdf:about="#_{name}"'
                bodies[profile] += f"<cim:{cim_class} {mark}>\n{part}</cim:{cim_class}>\n"
        return {f"case_{key}.xml": self._text(key, body) for key, body in bodies.items() if body}

    def _text(self, profile, body):
        needs = '<md:Model.DependentOn rdf:resource="urn:uuid:EQ"/>' * (not profile.startswith("EQ"))
        return (
            f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:cim="{NAMESPACES[self.version]}" '
            'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
            f'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n<md:FullModel rdf:about="urn:uuid:{profile}">'
            f"<md:Model.scenarioTime>noon</md:Model.scenarioTime>{needs}<md:Model.profile>"
            f"http://entsoe.eu/CIM/{ADDRESSES[profile]}/3/1</md:Model.profile></md:FullModel>\n{body}</rdf:RDF>\n"
        )


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@pytest.fixture
def read(tmp_path):
    return lambda files: read_network(written(tmp_path, {"case.zip": zipped(files)}) / "case.zip")


def noted(net, words):
    return any(re.search(words, note) for note in net["notes"])


def row(table, name):
    return table[table.name == name].iloc[0]


@pytest.mark.slow
def test_voltage_and_limits_are_those_worked_by_hand(read, capfd):
    case = Set()
    case.changer("RatioTapChanger", "trafo end 2", 2, stepVoltageIncrement=1.5)
    case.limit("CurrentLimit", "line 2", "patl", 100)
    case.limit("CurrentLimit", "line 1", "tatl", 50)
    case.limit("ApparentPowerLimit", "trafo 1", "patl", 30)
    case.limit("VoltageLimit", "load 1", "highVoltage", 20.2)
    case.add("Clamp", "clamp", "A")
    net = read(case.texts())
    assert capfd.readouterr() == ("", "")
    pp.runpp(net, numba=False)
    # The two-bus equation V^4 - (E^2 - 2(PR + QX)) V^2 + |S|^2 |Z|^2 = 0, on the 110 kV side.
    half = 112.2**2 / 2 - (20 * 2 + 5 * 56.3)
    kv = math.sqrt(half + math.sqrt(half**2 - (20**2 + 5**2) * (2**2 + 56.3**2)))
    assert net.res_bus.vm_pu[row(net.bus, "C").name] == pytest.approx(kv / 110 * 1.03)
    assert row(net.bus, "C")[["min_vm_pu", "max_vm_pu"]].tolist() == pytest.approx([0.9, 1.01])
    assert (net.line.max_i_ka[0], net.trafo.max_loading_percent[0]) == pytest.approx((0.1, 75))
    assert noted(net, "CGMES 2.4.15")
    assert noted(net, "Temporary.*line")
    assert noted(net, "equipment is left out: 1 Clamp")
    assert len(text := pp.to_json(net)) < 200_000
    assert pp.from_json_string(text)["notes"] == net["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits_a", "second_step"),
    [({1: 120}, None), slow({2: 600}, None), slow({1: 120, 2: 700}, None), slow({}, -5)],
    ids=str,
)
@pytest.mark.parametrize("step", [-5, slow(5)])
def test_a_transformers_limit_holds_at_its_own_terminal(read, limits_a, second_step, step):
    case = Set()
    case.changer("RatioTapChanger", "trafo end 2", second_step or step, stepVoltageIncrement=2)
    if second_step:
        case.changer("PhaseTapChangerLinear", "trafo end 1", step, stepPhaseShiftIncrement=1)
    for number, limit_a in limits_a.items():
        case.limit("CurrentLimit", f"trafo {number}", "patl", limit_a)
    net = read(case.texts())
    pp.runpp(net, numba=False)
    current_a = {1: 1000 * net.res_trafo.i_hv_ka[0], 2: 1000 * net.res_trafo.i_lv_ka[0]}
    limits_a = limits_a or {1: 40_000 / 110 / math.sqrt(3), 2: 40_000 / 20 / math.sqrt(3)}
    share = gs.verify(net)["trafo", "loading_percent"].iloc[0, 0] / net.trafo.max_loading_percent[0]
    assert share == pytest.approx(max(current_a[number] / limit_a for number, limit_a in limits_a.items()))


@pytest.mark.slow
def test_version_3_with_switches_and_no_topology(read):
    case = Set("3.0")
    case.add("Jumper", "jumper", "B", "D", open="false")
    case.add("AsynchronousMachine", "motor", "D", p=3, q=1)
    case.add("ACLineSegment", "spare", "A", "B", r=1, x=-4, inService="false")
    case.add("ACLineSegment", "stub", "A", "B", r=1, x=4)
    case["stub 2"]["connected"] = "false"
    case.add("TopologicalNode", "D", ConnectivityNodeContainer="B level")
    case.limit("CurrentLimit", "line 1", "patl", 400)
    texts = case.texts()
    body = texts.pop("case_TP.xml").partition("</md:FullModel>")[2].replace("TopologicalNode", "ConnectivityNode")
    texts["case_EQ.xml"] = texts["case_EQ.xml"].replace("</rdf:RDF>", body)
    net = read(texts)
    assert noted(net, "CGMES 3.0")
    assert noted(net, "no TP profile")
    assert row(net.load, "motor")[["p_mw", "q_mvar", "origin_class"]].tolist() == [3, 1, "AsynchronousMachine"]
    assert row(net.line, "spare")[["x_ohm_per_km", "in_service"]].tolist() == [-4, False]
    assert row(net.line, "line").max_i_ka == 0.4
    assert net.switch[["name", "et", "closed"]].to_numpy().tolist() == [["jumper", "b", True], ["stub to", "l", False]]


def test_taps_shunts_and_three_windings(read):
    case = Set()
    case.changer("PhaseTapChangerSymmetrical", "trafo end 1", 5, voltageStepIncrement=4, xMax=72.6)
    case.changer("RatioTapChanger", "trafo end 1", -2, stepVoltageIncrement=1)
    case.add("BaseVoltage", "D kV", nominalVoltage=10)
    case.add("TopologicalNode", "D", BaseVoltage="D kV")
    case.transformer("three", ("B", 110, 40, 12.1), ("C", 20, 30, 0.8), ("D", 10, 10, 0.3))
    case.limit("ApparentPowerLimit", "three 3", "patl", 5)
    case.changer("PhaseTapChangerTabular", "three end 2", 1, PhaseTapChangerTable="table")
    case.add("PhaseTapChangerTable", "table")
    for n in (0, 1):
        case.add("PhaseTapChangerTablePoint", f"at {n}", PhaseTapChangerTable="table", step=n, angle=3 * n, x=50 * n)
        case.add("NonlinearShuntCompensatorPoint", f"b {n}", NonlinearShuntCompensator="bank", sectionNumber=n + 1)
        case[f"b {n}"]["b"] = 0.005 * (n + 1)
    case.add("NonlinearShuntCompensator", "bank", "C", nomU=20, sections=0, maximumSections=2)
    net = read(case.texts())
    steps = net.trafo_characteristic_table.set_index(["id_characteristic", "step"])
    own = steps.loc[net.trafo.id_characteristic_table[0]]
    assert own.angle_deg[5] == pytest.approx(math.degrees(2 * math.atan(0.1)))
    assert own.loc[[0, 5], ["voltage_ratio", "vk_percent"]].to_numpy().ravel() == pytest.approx([1, 12, 1, 24])
    assert net.trafo.vn_hv_kv[0] == pytest.approx(107.8)
    # The windings have 0.1, 0.2 and 0.3 % for each MVA.
    three = net.trafo3w.loc[0]
    assert three[["sn_lv_mva", "vk_hv_percent", "vk_mv_percent", "vk_lv_percent"]].tolist() == pytest.approx(
        [5, 9, 2.5, 2]
    )
    assert steps.loc[(three.id_characteristic_table, 1), ["angle_deg", "vk_hv_percent"]].tolist() == pytest.approx(
        [3, 12]
    )
    assert net.shunt_characteristic_table.q_mvar.tolist() == pytest.approx([0, -2, -6])
    assert net.shunt.loc[0, ["step", "max_step", "step_dependency_table"]].tolist() == [0, 2, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changer", "values"),
    [
        ("RatioTapChanger", {"stepVoltageIncrement": 2}),
        ("PhaseTapChangerTabular", {"PhaseTapChangerTable": "table"}),
    ],
)
def test_a_tapped_winding_of_almost_no_impedance_has_the_usual_power_flow(read, changer, values):
    case = Set()
    for name in ("trafo", "trafo 1", "trafo 2", "trafo end 1", "trafo end 2"):
        del case.things[name]
    case.add("BaseVoltage", "D kV", nominalVoltage=10)
    case.add("TopologicalNode", "D", BaseVoltage="D kV")
    case.transformer("three", ("B", 110, 40, 36.3), ("C", 20, 30, 1e-4), ("D", 10, 10, 0.3))
    case.changer(changer, "three end 2", 5, **values)
    case.add("PhaseTapChangerTable", "table")
    for step in (4, 5):
        case.add(
            "PhaseTapChangerTablePoint", f"at {step}", PhaseTapChangerTable="table", step=step, ratio=1 + step / 50
        )
    net = read(case.texts())
    # The tertiary is idle, so this is the two-bus equation.
    half = 112.2**2 / 2 - (20 * 2 + 5 * 56.3)
    kv = math.sqrt(half + math.sqrt(half**2 - (20**2 + 5**2) * (2**2 + 56.3**2)))
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[row(net.bus, "C").name] == pytest.approx(kv / 110 * 1.1, abs=1e-5)
    rated_ka = 30 / 20 / math.sqrt(3)
    loading_percent = 100 * abs(20 + 5j) / (kv / 110 * 22) / math.sqrt(3) / rated_ka
    assert gs.verify(net)["trafo3w", "loading_percent"].iloc[0, 0] == pytest.approx(loading_percent, abs=0.01)
    net.trafo3w["tap_pos"] = 4
    assert gs.verify(net)["bus", "vm_pu"].iloc[0, row(net.bus, "C").name] == pytest.approx(kv / 110 * 1.08, abs=1e-5)


@pytest.mark.slow
def test_slack_boundary_and_dc_link(tmp_path):
    case = Set()
    case["grid"]["referencePriority"] = 0
    case.add("BaseVoltage", "X kV", nominalVoltage=115)
    case.add("TopologicalNode", "X", BaseVoltage="X kV")
    case.add("ACLineSegment", "tie", "B", "X", r=1, x=5)
    case.add("GeneratingUnit", "plant", minOperatingP=2, maxOperatingP=30)
    case.add("SynchronousMachine", "machine", "C", p=-10, q=-1, minQ=-4, maxQ=6, GeneratingUnit="plant")
    case.add("VsConverter", "sender", "A", p=8, q=0, pPccControl="pPcc")
    case.add("VsConverter", "receiver", "X", p=0, q=0, pPccControl="udc", poleLossP=0.5)
    for name in ("sender", "receiver"):
        case.add("ACDCConverterDCTerminal", f"{name} pole", DCConductingEquipment=name, DCNode="pole")
    texts = case.texts(boundary=("X", "X kV"))
    boundary = {"case_EQ_BD.xml": texts.pop("case_EQ_BD.xml")}
    path = written(tmp_path, {"case.zip": zipped(texts), "other.zip": b"junk"}) / "case.zip"
    assert noted(read_network(path), "boundary set .* is missing.*tie")
    written(tmp_path, {"shared.zip": zipped(boundary)})
    assert network_files(path) == [path, tmp_path / "shared.zip"]
    net = read_network(path)
    assert row(net.bus, "X").vn_kv == 110
    assert noted(net, "referencePriority.*grid.* is the slack")
    columns = ["p_mw", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "controllable"]
    assert row(net.sgen, "machine")[columns].tolist() == [10, 2, 30, -4, 6, True]
    assert row(net.sgen, "receiver")[["p_mw", "controllable"]].tolist() == [7.5, False]


def test_the_files_of_a_set_are_found_in_any_layout(tmp_path):
    texts = Set().texts()
    singles = {f"{name}.zip": zipped({name: text}) for name, text in texts.items()}
    later = texts["case_SSH.xml"].replace("noon", "night").replace("uuid:SSH", "uuid:later")
    written(tmp_path / "plain", texts | {"later.xml": later, "settings.xml": "<a/>", "._case_EQ.xml": b"\0"})
    written(tmp_path / "singles", singles)
    written(tmp_path, {"nested.zip": zipped({f"../up/{name}": content for name, content in singles.items()})})
    before = sorted(tmp_path.parent.rglob("*"))

    def names(path):
        return {each.name for each in network_files(tmp_path / path)}

    assert names("plain/case_SSH.xml") == {*texts}
    assert names("plain/later.xml") == {*texts, "later.xml"} - {"case_SSH.xml"}
    assert names("singles") == names("singles/case_EQ.xml.zip") == {*singles}
    assert len(read_network(tmp_path / "nested.zip").bus) == 3
    assert sorted(tmp_path.parent.rglob("*")) == before
    assert is_cgmes_folder(tmp_path / "singles")
    assert not is_cgmes_folder(written(tmp_path / "other", {"settings.xml": "<a/>", "broken.zip": "no"}))
    with pytest.raises(gs.InputError, match="both SSH files"):
        read_network(tmp_path / "plain")


@pytest.mark.parametrize("profile", ["EQ", "SSH", "TP"])
def test_a_missing_profile_is_named(read, profile):
    with pytest.raises(gs.InputError, match=f"the {profile} profile.* is missing"):
        read({name: text for name, text in Set().texts().items() if profile not in name})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">36.3<", ">36,3<", 'case_EQ.xml, PowerTransformerEnd "trafo end 1": its x is "36,3"'),
        ("<cim:EnergyConsumer.p>20</cim:EnergyConsumer.p>", "", '"load": its p is missing'),
        ("</rdf:RDF>", "", "the XML is broken .*line"),
        ("2013/CIM-schema-cim16", "2009/CIM-schema-cim14", "Export it as CGMES"),
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY a "a"><!ENTITY b "&a;&a;">]><rdf:RDF', "DOCTYPE"),
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY a SYSTEM "beside.txt">]><rdf:RDF', "DOCTYPE"),
        ("<rdf:RDF", '<!DOCTYPE r SYSTEM "beside.dtd"><rdf:RDF', "DOCTYPE"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(gs.InputError, match=message):
        read({name: text.replace(old, new) for name, text in Set().texts().items()})


def test_an_include_is_not_followed(tmp_path, read):
    texts = Set().texts()
    beside = written(tmp_path, {"beside.txt": texts.pop("case_SSH.xml")}) / "beside.txt"
    include = f'<include xmlns="http://www.w3.org/2001/XInclude" href="{beside}"/></rdf:RDF>'
    with pytest.raises(gs.InputError, match="SSH profile"):
        read({name: text.replace("</rdf:RDF>", include) for name, text in texts.items()})


def test_an_archive_is_held_to_the_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 10**6)
    monkeypatch.setattr(archives, "MOST_MEMBERS", 20)
    inner = zipped({"big.xml": "<a/>" + " " * 600_000})
    with pytest.raises(gs.InputError, match="the limit is 1 MB") as too_big:
        read({"first.zip": inner, "second.zip": inner})
    with pytest.raises(gs.InputError, match="over 20 files") as too_many:
        read({f"{number}.txt": "" for number in range(21)})
    for _ in range(archives.MOST_NESTED):
        inner = zipped({"inner.zip": inner})
    with pytest.raises(gs.InputError, match="other archives") as too_deep:
        read({"inner.zip": inner})
    assert {each.value.code for each in (too_big, too_many, too_deep)} == {ErrorCode.TOO_LARGE}


@pytest.mark.parametrize(
    ("filling", "count", "message"),
    [
        (" ", 11 * 10**6, "over 200 times its size"),
        ("<a/>", 20_000, "too many for its size"),
        (
            "<cim:RatioTapChanger><cim:T.highStep>2000</cim:T.highStep></cim:RatioTapChanger>",
            251,
            "tap changers have 502,000 steps together",
        ),
    ],
    ids=["blanks", "objects", "steps"],
)
def test_a_small_archive_that_would_fill_the_memory_is_refused(read, filling, count, message):
    texts = Set().texts()
    texts["case_EQ.xml"] = texts["case_EQ.xml"].replace("</rdf:RDF>", filling * count + "</rdf:RDF>")
    with pytest.raises(gs.InputError, match=message) as caught:
        read(texts)
    assert caught.value.code == ErrorCode.TOO_LARGE


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 20), marks=pytest.mark.slow)])
def test_a_damaged_set_is_read_or_refused(tmp_path, seeds):
    for seed in seeds:
        rng, case = random.Random(seed), Set()
        for name in rng.sample(sorted(case.things), 3):
            case[name][rng.choice(sorted(case[name]))] = rng.choice(["", "0", "-1", "1e999", "A", "line", "<", "é"])
        whole = zipped(Set().texts())
        at = rng.randrange(len(whole))
        for content in (zipped(case.texts()), whole[:at], whole[:at] + rng.randbytes(4) + whole[at + 4 :]):
            try:
                assert len(read_network(written(tmp_path, {"case.zip": content}) / "case.zip").bus)
            except gs.InputError as error:
                assert "case.zip" in str(error)  # noqa: PT017


@pytest.mark.slow
def test_a_free_tap_mends_a_voltage_and_the_schedule_is_kept(read, tmp_path):
    case = Set()
    case.changer("RatioTapChanger", "trafo end 2", -5, stepVoltageIncrement=2.5)
    net = read(case.texts())
    assert len(gs.verify(gs.Study(net)).violations) == 1
    free = copy.deepcopy(net)
    free.trafo["controllable"] = True
    gs.redispatch(gs.Study(free)).save(tmp_path / "out")
    assert gs.verify(gs.load_schedule(tmp_path / "out")).violations.empty


@pytest.mark.slow
@pytest.mark.skipif(not MINIGRID.exists(), reason="needs the CGMES MiniGrid in ../shared/data")
def test_minigrid_has_the_voltages_of_its_sv_profile():
    with zipfile.ZipFile(MINIGRID) as archive:
        text = archive.read(next(name for name in archive.namelist() if "_SV_" in name)).decode()
    states = re.findall(r"(?s)<cim:SvVoltage .*?</cim:SvVoltage>", text)
    stored_kv = {re.search(r'resource="#(.*?)"', each)[1]: float(re.search(r"\.v>(.*?)<", each)[1]) for each in states}
    net = read_network(MINIGRID)
    pp.runpp(net, numba=False)
    error_pu = (net.res_bus.vm_pu - net.bus.cim_topnode.map(stored_kv) / net.bus.vn_kv).abs().dropna()
    assert net.bus.cim_topnode[error_pu.index].nunique() == 11
    assert error_pu.max() < 1e-3


def test_missing_voltage_limits_are_noted_once(read):
    texts = {name: re.sub(r"(low|high)VoltageLimit", r"\1Unread", text) for name, text in Set().texts().items()}
    assert sum("any voltage passes" in note for note in gs.verify(read(texts)).notes) == 1
