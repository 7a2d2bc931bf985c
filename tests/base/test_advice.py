"""Notes, errors and endings are data, and advice knows what the user has done."""

import pickle

import pandapower as pp
import pandapower.networks as pn
import pytest
from click.testing import CliRunner

import gridstudy as gs
from gridstudy.cli import main


def one_bus(load_mw, **unit):
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 110), load_mw)
    pp.create_gen(net, 0, 0, min_p_mw=50, max_p_mw=100, slack=True, **unit)
    return net


def error_of(verb, *arguments, **options):
    with pytest.raises(gs.GridStudyError) as caught:
        verb(*arguments, **options)
    return caught.value


def narrow_band():
    net = pn.case9()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 1.09, 1.091
    return net


def test_only_a_dispatch_is_advised_to_commit():
    net = one_bus(40, min_up_h=3, initial_on_h=1)
    assert "let commit() stop units" in str(error_of(gs.dispatch, net))
    assert "commit()" not in str(error_of(gs.commit, net))


def test_a_repair_advises_only_what_is_not_done():
    net = narrow_band()
    assert "LoadShedding" in str(error_of(gs.secure, net))
    pp.create_sgen(net, 4, 1, controllable=True, min_p_mw=0, max_p_mw=1, min_q_mvar=0, max_q_mvar=0.1)
    net.ext_grid["controllable"] = True
    net.gen["max_q_mvar"] = net.gen["min_q_mvar"] = 0.0
    error = error_of(gs.secure, gs.Study(net, features=[gs.LoadShedding(1000)]))
    assert error.code == "fails_in_ac"
    for done in ("LoadShedding", "controllable", "reactive limits"):
        assert done not in str(error)


@pytest.mark.slow
def test_a_failed_repair_is_failed_without_its_notes_and_after_saving(tmp_path):
    nearest = pickle.loads(pickle.dumps(error_of(gs.secure, narrow_band()))).schedule
    nearest.save(tmp_path / "results", pictures=False)
    stored = gs.load_schedule(tmp_path / "results")
    assert [(note, note.code) for note in stored.notes] == [(note, note.code) for note in nearest.notes]
    assert "repair_failed" in [note.code for note in stored.notes]
    for each in (nearest, stored):
        each.notes.clear()
        assert each.status == "failed"
        assert "optimal" not in str(each)


@pytest.mark.parametrize("column", ["p_mw", "scaling"])
def test_no_note_asks_for_a_profile_that_is_there(column):
    net = one_bus(60)
    pp.create_sgen(net, 0, 2, controllable=True, min_p_mw=0, max_p_mw=2)
    profiles = {("sgen", column): [0.0, 1.0]}

    def codes(more):
        return [note.code for note in gs.dispatch(gs.Study(net, profiles | more)).notes]

    assert "unused_setpoint_profile" in codes({})
    assert "unused_setpoint_profile" not in codes({("sgen", "max_p_mw"): [0.0, 1.0]})


@pytest.mark.slow
def test_the_command_line_advises_neither_a_flag_nor_a_file_that_it_was_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(one_bus(60), "net.json")
    (tmp_path / "load.csv").write_text("hour,0\n0,500\n1,600\n")
    (tmp_path / "study.toml").write_text('format_version = 2\nnetwork = "net.json"\n')

    def output(study, *flags):
        return CliRunner().invoke(main, ["run", study, "--profile", "load.p_mw=load.csv", *flags]).output

    assert "--scale peak" in output("net.json")
    assert "gridstudy init" in output("net.json")
    assert "--scale peak" not in output("net.json", "--scale", "0.5")
    assert "gridstudy init" not in output(".")
