import pandas as pd
import pytest
from openpyxl import load_workbook
from pytest import approx

import gridstudy as gs
from tests.nets import two

TIMES = pd.date_range("2030-10-27 02:00", periods=2, freq="h", tz="UTC").tz_convert("Europe/Berlin") - pd.Timedelta(
    "2h"
)


@pytest.fixture(scope="module")
def schedule():
    net = two()
    net.gen.name, net.line.name, net.load.name = "=1+1", "=A1\x07", "#N/A"
    return gs.dispatch(gs.Study(net, {("load", "p_mw"): pd.Series([50.0, 100.0], TIMES)}))


def test_workbook_has_the_results_and_no_formula(schedule, tmp_path):
    path = tmp_path / "results.xlsx"
    schedule.to_excel(path)
    schedule.to_excel(path, check=gs.verify(schedule.study))
    book = load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n", "b"}
    assert dict(book["summary"].values)["cost"] == approx(500 + 600 + 2000)
    assert book["load.p_mw"]["B1"].value == "#N/A"
    assert book["violations"]["D2"].value == "=A1\\x07"
    output = gs.read_profile(path, sheet="gen.p_mw")
    assert output["=1+1"].tolist() == approx([0, 40])
    assert output.index.tolist() == TIMES.tolist()


def test_workbook_that_the_user_saved_is_kept(schedule, tmp_path):
    path = tmp_path / "mine.xlsx"
    pd.DataFrame({"a": [1]}).to_excel(path)
    before = path.read_bytes()
    with pytest.raises(gs.InputError, match="not written by gridstudy"):
        schedule.to_excel(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("is_of_first_release", [False, True])
def test_workbook_that_a_script_changed_is_kept(schedule, is_of_first_release, tmp_path):
    schedule.to_excel(path := tmp_path / "results.xlsx")
    book = load_workbook(path)
    book["summary"]["D1"], book.properties.lastModifiedBy = "mine", "gridstudy" if is_of_first_release else None
    book.save(path)
    if is_of_first_release:
        schedule.to_excel(path)
        path = tmp_path / "results-earlier.xlsx"
    else:
        with pytest.raises(gs.InputError, match="changed since"):
            schedule.to_excel(path)
    assert load_workbook(path)["summary"]["D1"].value == "mine"


def test_report_that_the_user_changed_is_kept(schedule, tmp_path, few_pictures):
    for _ in range(2):
        gs.report(schedule, path := tmp_path / "report.html")
    path.write_bytes(changed := path.read_bytes().replace(b"</h1>", b", checked</h1>"))
    with pytest.raises(gs.InputError, match="changed since"):
        gs.report(schedule, path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [changed]
