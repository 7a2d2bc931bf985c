"""The transformers of a RAW file obey the equations that the format defines."""

import numpy as np
import pytest

import gridstudy as gs
from tests.files.networks.psse_texts import (
    BUSES,
    THREE_LOADS,
    fed_mva,
    has_note,
    raw_text,
    read,
    slack_mva,
    slow,
    trafo,
    voltages,
    winding,
)


def turned(ratio, degree=0):
    return ratio * np.exp(1j * np.radians(degree))


def with_trafo(text, version=33, **sections):
    plain = {"bus": [BUSES[0], "2,'TOWN',115"], "branch": [], "trafo": [text]}
    return raw_text(version, **plain | sections)


# 241.5 kV is 1.05 of the bus and 1.09773 of a 220 kV winding. On 50 MVA the impedance is 0.003 + 0.04j.
@pytest.mark.parametrize(
    ("codes", "first", "second", "impedance", "magnetising"),
    [
        ("1,1,1", (1.05, 0), "0.96,0", "0.006,0.08", "0.003,-0.004"),
        ("2,2,1", (241.5, 220), "110.4,120", "0.003,0.04,50", "0.003,-0.004"),
        ("3,1,1", (241.5 / 220, 220), "0.92,120", "0.006,0.08,50", "0.003,-0.004"),
        ("3,3,2", (1.05, 0), "0.96", f"150000,{np.hypot(0.003, 0.04)},50", "300000,0.01"),
        ("1,2,2", (1.05, 460), "0.96", "0.003,0.04,50", "1200000,0.04"),
    ],
)
def test_every_code_gives_the_same_transformer(tmp_path, codes, first, second, impedance, magnetising):
    text = trafo("1,2,0", impedance, winding(33, *first, ang=10), second, codes=codes, magnetising=magnetising)
    v = voltages(net := read(tmp_path, with_trafo(text)))
    mva = fed_mva(v, [turned(1.05, 10), 0.96], [0.003 + 0.04j] * 2) + np.array([(0.3 + 0.4j) * 1.02**2, 0])
    assert mva == pytest.approx([slack_mva(net), -50 - 20j], abs=1e-5)


@pytest.mark.parametrize("ends", [slow((0, 1)), (1, 0)])
@pytest.mark.parametrize(
    ("changer", "ratios"),
    [
        # 1.03 is between two positions, so the steps of 0.0125 go from it as far as the range allows.
        ({"windv": 1.03, "cod": -1, "ntp": 17}, [0.905, 1.03, 1.0925]),
        slow({"windv": 0.95, "cod": 2, "ntp": 5}, [0.9, 0.95, 1.1]),
        ({"ang": 5, "cod": 3, "limits": "20,-10", "ntp": 7}, [turned(1, degree) for degree in (-10, 5, 20)]),
    ],
)
def test_a_tap_moves_over_the_files_range(tmp_path, ends, changer, ratios):
    net = read(tmp_path, with_trafo(trafo(f"{ends[0] + 1},{ends[1] + 1},0", "0,0.1", winding(**changer), "0.98")))
    for position, ratio in zip(net.trafo.loc[0, ["tap_min", "tap_pos", "tap_max"]], ratios, strict=True):
        assert position % 1 == 0
        net.trafo["tap_pos"] = position
        mva = fed_mva(voltages(net)[list(ends)], [ratio, 0.98], [0.05j] * 2)
        assert mva[ends.index(1)] == pytest.approx(-50 - 20j, abs=1e-5)


@pytest.mark.parametrize(
    ("version", "points", "changer", "factor"),
    [
        (33, "0.9,1.4,1.1,1.0", {"windv": 1.05}, 1.1),
        slow(33, "-30,2,0,1,30,2", {"ang": 15, "cod": 3, "limits": "30,-30"}, 1.5),
        (35, "0.5,1,0,0.6,1,0,0.7,1,0,0.8,1,0,0.9,1,0,1,1,0\n1.1,1.4,0.2,0,0,0", {"windv": 1.05}, 1.2 + 0.1j),
    ],
)
def test_impedance_correction(tmp_path, version, points, changer, factor):
    text = trafo("1,2,0", "0.02,0.1", winding(version, table=7, **changer), "1")
    v = voltages(read(tmp_path, with_trafo(text, version, correction=[f"7,{points}"])))
    ratio = turned(changer.get("windv", 1), changer.get("ang", 0))
    assert fed_mva(v, [ratio, 1], [(0.01 + 0.05j) * factor] * 2)[1] == pytest.approx(-50 - 20j, abs=1e-5)


@pytest.mark.parametrize(
    ("order", "status"),
    [((2, 0, 1), 1), ((0, 2, 1), 2), slow((0, 1, 2), 1), slow((1, 2, 0), 1), slow((2, 1, 0), 4), slow((1, 0, 2), 3)],
)
def test_three_windings_in_any_order_and_with_one_off(tmp_path, order, status):
    ratios, z_pu = [turned(1.02, 2), turned(0.975, -3), turned(1.01, 30)], [0.002 + 0.1j, 0.001 - 0.01j, 0.004 + 0.2j]
    windings = [winding(33, 1.02, 0, 2), winding(33, 0.975, 0, -3, 90, cod=1), winding(33, 1.01, 0, 30, 40)]
    pairs = [(z_pu[one] + z_pu[other]) / 2 for one, other in zip(order, np.roll(order, -1), strict=True)]
    text = trafo(
        ",".join(str(each + 1) for each in order),
        ",".join(f"{z.real},{z.imag},50" for z in pairs),
        *(windings[each] for each in order),
        codes="1,2,1",
        status=status,
    )
    buses = [BUSES[0], "2,'',115", f"3,'',13.8,{1 if status == 1 else 4}"]
    net = read(tmp_path, with_trafo(text, bus=buses, load=THREE_LOADS[:2]))
    assert net.trafo3w.loc[0, ["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]].tolist() == [150, 90, 40]
    count = 3 if status == 1 else 2
    for position, ratio in ((net.trafo3w.tap_pos[0], 0.975), (net.trafo3w.tap_max[0], 1.1)):
        net.trafo3w["tap_pos"], ratios[1] = position, turned(ratio, -3)
        mva = fed_mva(voltages(net)[:count], ratios[:count], z_pu[:count])
        assert mva == pytest.approx([slack_mva(net), -50 - 20j, -30 - 10j][:count], abs=1e-5)


@pytest.mark.parametrize("periods", [1, slow(2)])
@pytest.mark.parametrize(
    ("codes", "first", "second"),
    [
        ("1,1,1", {"windv": 0.9}, "1"),
        slow("1,1,1", {"windv": 1.07, "cod": 1}, "0.95"),
        slow("2,2,1", {"windv": 210, "nomv": 220, "cod": 4}, "120,110"),
        slow("3,3,1", {"windv": 1, "nomv": 245, "cod": -2}, "1,110"),
        slow("1,1,1", {"windv": 0.93, "ang": 10, "cod": 3, "limits": "30,-30"}, "1.02"),
    ],
)
def test_a_current_rating_is_at_the_voltage_of_the_bus(tmp_path, codes, first, second, periods):
    text = trafo("1,2,0", "0,0.1,100", winding(mva=(60, 75), **first), second, codes=codes)
    net = read(tmp_path, with_trafo(text, rating_units="1,1"))
    vm_pu = np.abs(voltages(net))
    current_mva = max(abs(slack_mva(net)) / vm_pu[0], abs(50 + 20j) / vm_pu[1])
    # One period is solved by pandapower, and more by the engine.
    study = gs.Study(net, {("load", "scaling"): [1.0] * periods})
    check = gs.verify(study)
    assert check["trafo", "loading_percent"].to_numpy() == pytest.approx(100 * current_mva / 60)
    assert gs.verify(study, flow="dc")["trafo", "loading_percent"].to_numpy() == pytest.approx(100 * 50 / 60)
    assert gs.Contingencies(emergency_rating="rateB").limit_percent(study.inputs, "trafo") == pytest.approx(125)


@pytest.mark.slow
@pytest.mark.parametrize("ratings_mva", [(200, 50, 200), (80, 200, 200), (200, 200, 30)], ids=str)
def test_each_of_three_windings_has_its_own_current_rating(tmp_path, ratings_mva):
    windings = [winding(windv=ratio, mva=mva) for ratio, mva in zip((0.95, 1.04, 0.92), ratings_mva, strict=True)]
    text = trafo("1,2,3", "0,0.1,100,0,0.12,100,0,0.14,100", *windings)
    buses = [BUSES[0], "2,'',115", "3,'',13.8"]
    net = read(tmp_path, with_trafo(text, bus=buses, load=THREE_LOADS[:2], rating_units="1,0"))
    vm_pu = np.abs(voltages(net))
    shares = np.abs([slack_mva(net), 50 + 20j, 30 + 10j]) / vm_pu / ratings_mva
    assert gs.verify(net)["trafo3w", "loading_percent"].iloc[0, 0] == pytest.approx(100 * shares.max())


@pytest.mark.parametrize("changer", [{"ntp": 10**11}, slow({"windv": 1.1, "limits": "0.9000001,0.9"})], ids=str)
def test_a_tap_with_countless_positions_is_fixed(tmp_path, changer):
    net = read(tmp_path, with_trafo(trafo("1,2,0", "0,0.1", winding(cod=1, **changer), "1")))
    assert net.trafo.tap_max.isna().all()
    assert has_note(net, "no usable range")


def test_a_phase_shifter_from_matpower_has_the_nominal_ratio(tmp_path):
    net = read(tmp_path, with_trafo(trafo("1,2,0", "0,0.1", winding(windv=0, ang=5), "1")))
    assert net.trafo.loc[0, ["vn_hv_kv", "shift_degree"]].tolist() == [230, 5]
    assert has_note(net, "WINDV of 0")


def with_stiff_winding(folder, stiff, stiff_pu, tapped):
    """With each winding's impedance to the star point. The ratios are 0.95, 1.05 and 1."""
    z_pu = [0.06j, 0.08j, 0.1j]
    z_pu[stiff] = stiff_pu
    pairs = ",".join(f"{z.real},{z.imag},100" for z in z_pu + np.roll(z_pu, -1))
    windings = [winding(windv=ratio, cod=int(number == tapped)) for number, ratio in enumerate((0.95, 1.05, 1))]
    buses = [BUSES[0], "2,'',115", "3,'',13.8"]
    return read(folder, with_trafo(trafo("1,2,3", pairs, *windings), bus=buses, load=THREE_LOADS[:2])), z_pu


@pytest.mark.parametrize("tapped", [1, slow(2), slow(None)])
@pytest.mark.parametrize(("stiff", "stiff_pu"), [(1, -2e-4j), slow(1, 1e-6j), slow(2, 1e-4 + 1e-5j)])
def test_a_winding_of_almost_no_impedance_has_the_usual_power_flow(tmp_path, stiff, stiff_pu, tapped):
    net, z_pu = with_stiff_winding(tmp_path, stiff, stiff_pu, tapped)
    v = voltages(net)
    assert np.abs(v).min() > 0.9
    assert fed_mva(v, [0.95, 1.05, 1], z_pu)[1:] == pytest.approx([-50 - 20j, -30 - 10j], abs=1e-4)
    assert has_note(net, "1 to 2 to 3 ckt 1", "almost no impedance")


@pytest.mark.parametrize("periods", [1, slow(2)])
@pytest.mark.parametrize(("stiff", "stiff_pu"), [(1, 1e-4 - 2e-4j), slow(0, 1e-6j), slow(2, 1e-5j)])
def test_the_tap_of_such_a_winding_may_move(tmp_path, stiff, stiff_pu, periods):
    net, z_pu = with_stiff_winding(tmp_path, stiff, stiff_pu, tapped=stiff)
    ratios = [0.95, 1.05, 1]
    net.trafo3w["tap_pos"], ratios[stiff] = (net.trafo3w.tap_min, 0.9) if stiff else (net.trafo3w.tap_max, 1.1)
    check = gs.verify(gs.Study(net, {("load", "scaling"): [1.0] * periods}))
    v = turned(*(check["bus", column].iloc[-1].to_numpy() for column in ("vm_pu", "va_degree")))
    assert np.abs(v).min() > 0.8
    assert fed_mva(v, ratios, z_pu)[1:] == pytest.approx([-50 - 20j, -30 - 10j], abs=1e-4)


@pytest.mark.slow
def test_a_free_tap_mends_a_voltage(tmp_path):
    text = trafo("1,2,0", "0,0.3", winding(windv=1.1, cod=1), "1")
    net = read(tmp_path, with_trafo(text, bus=["1,'',230,3,1,1,1,1,0,1.02,1.0", "2,'',115,1,1,1,1,1,0,1.05,0.98"]))
    assert not gs.verify(gs.Study(net)).ok
    net.trafo["controllable"] = True
    assert gs.verify(gs.redispatch(gs.Study(net))).ok
