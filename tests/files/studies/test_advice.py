"""An option is advised as an argument, a flag or a key, whichever reaches the file."""

import pickle

import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.base import limits
from gridstudy.base.messages import Audience, worded
from tests.files.running import command_line
from tests.nets import two

HOURS_ENDING = "time,0\n" + "".join(f"2030-01-07 {hour:02}:00,5\n" for hour in range(1, 25))


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(two(), "net.json")

    def saved(table, toml='profiles.load.p_mw = "load.csv"'):
        (tmp_path / "load.csv").write_text(table, encoding="cp1250")
        (tmp_path / "study.toml").write_text(f'network = "net.json"\n{toml}')

    return saved


def error_of(read, *arguments, **options):
    with pytest.raises(gs.InputError) as caught:
        read(*arguments, **options)
    return caught.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "argument", "flag", "key"),
    [
        ("Łódź\n\nhour,0\n0,5\n", 'encoding="cp1252"', '--encoding "cp1252"', 'encoding = "cp1252"'),
        ("hour;0\n0;5,000\n", 'decimal="."', '--decimal "."', 'decimal = "."'),
        ("time,0\n01/02/2030 00:00,5\n", "day_first=False", "--day-first or --month-first", "day_first = true"),
        ("hour,0\n0,5\n1,\n2,5\n", "fill=True", "pass --fill to", "fill = true"),
        (HOURS_ENDING + "2030-01-07 05:00,5\n", 'resample="1 h"', '--resample "1 h"', 'resample = "1 h"'),
        (
            "time,0\n2030-03-31 00:00,5\n2030-03-31 01:00,5\n2030-03-31 03:00,5\n",
            'timezone="Europe/Berlin"',
            '--timezone "Europe/Berlin"',
            'timezone = "Europe/Berlin"',
        ),
    ],
)
def test_each_reader_is_told_what_applies(save, table, argument, flag, key):
    save(table)
    assert argument in str(error_of(gs.read_profile, "load.csv"))
    assert error_of(gs.read_profile, "load.csv").code == error_of(gs.load_study, ".").code == "ambiguous_file"
    assert flag in command_line("verify net.json --profile load.p_mw=load.csv").output
    output = command_line("verify .").output
    assert f'load.p_mw = {{ file = "load.csv", {key} }}' in output
    assert "--" not in output


def test_a_cell_that_looks_like_advice_is_quoted_as_it_is(save):
    save("hour,0\n0,5\n1,fill=True\n")
    assert '"fill=True" is not a number' in command_line("verify net.json --profile load.p_mw=load.csv").output
    error = error_of(gs.load_study, ".")
    assert "study.toml" not in str(error)
    assert error.code == "bad_input"


@pytest.mark.parametrize("name", ["timezone", "encoding", "resample", "start"])
def test_a_wrong_value_is_quoted_as_it_was_given_and_not_advised(save, name):
    save(HOURS_ENDING, f'profiles.load.p_mw = {{ file = "load.csv", {name} = "wrong" }}')
    assert (
        f'--{name} "wrong" is ' in command_line(f"verify net.json --profile load.p_mw=load.csv --{name} wrong").output
    )
    output = command_line("verify .").output
    assert f'{name} = "wrong" is ' in output
    assert "written like" not in output


def test_an_error_keeps_its_code_and_terms_through_a_variant(save):
    save("hour;0\n0;5,000\n", 'variants.High.profiles.load.p_mw = "load.csv"')
    error = pickle.loads(pickle.dumps(error_of(gs.load_variants, ".")))
    assert error.code == "ambiguous_file"
    assert str(error).startswith('Variant "High": load.csv, row 2')
    assert 'Pass decimal = "."' in worded(error.message, Audience.COMMAND_LINE)


def test_a_number_that_is_an_index_and_a_name(save):
    net = two()
    net.bus.name = ["1", "0"]
    pp.to_json(net, "net.json")
    save("hour,0,1\n0,1.1,1.2\n", 'profiles.bus.max_vm_pu = "load.csv"')
    assert "--by index" in command_line("verify net.json --profile bus.max_vm_pu=load.csv").output
    output = command_line("verify .").output
    assert 'by = "index"' in output
    assert "--by" not in output


def test_flags_for_the_whole_run_are_still_advised_for_a_studys_own_file(save, monkeypatch):
    save("hour,0\n0,10\n1,20\n")
    monkeypatch.setattr(limits, "MOST_IN_SOLVE", 6)
    output = command_line("run .").output
    assert "--window 1" in output
    assert "window=" not in output


def test_notes_have_codes_and_keep_their_terms(save):
    save(HOURS_ENDING, 'notes = ["Drawn by hand."]\nprofiles.load.p_mw = { file = "load.csv", scale = "peak" }')
    (note,) = gs.read_profile("load.csv").attrs["notes"]
    assert note.code == "profile_file"
    assert note.endswith("pass ending=True.")
    assert worded(note, Audience.COMMAND_LINE).endswith("pass --ending.")
    notes = gs.load_study(".").net["notes"]
    assert [each.code for each in notes] == ["study_file", "profile_file", "profile_file"]
    assert notes[1] == note
    assert worded(notes[1], Audience.COMMAND_LINE).endswith('load.p_mw = { file = "load.csv", ending = true }.')


def test_a_table_of_outages_is_not_told_a_flag_for_profiles(save):
    save("element,name\nline,Łódź\n")
    assert (
        "row 2 is not UTF-8 text. Save the file as UTF-8." in command_line("verify net.json --outages load.csv").output
    )
