"""A small file is read or refused before it takes gigabytes or minutes."""

import sys
import zipfile

import numpy as np
import pandapower as pp
import pytest
import xlsxwriter
import xlwt
from scipy.io import savemat

import gridstudy as gs
from tests.files.networks.test_matpower import CASE
from tests.nets import two

ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux bounds a process's memory")


def workbook(path, far_away):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("bus")
        sheet.write_column(0, 0, ["a", 1])
        sheet.write_formula(2, 0, "=1+1", None, 2)
        far_away(book, sheet)
    return path


@pytest.mark.parametrize("read", [gs.load_study, gs.read_profile])
@pytest.mark.parametrize("value", ["x", "=1+1"])
def test_a_stray_cell_below_the_limit_of_cells(read, value, tmp_path):
    path = workbook(tmp_path / "stray.xlsx", lambda _, sheet: sheet.write(199_999, 9, value))
    with pytest.raises(gs.InputError, match="200,000 rows x 10 columns, but has only 4 values"):
        read(path)


def test_sheets_share_the_room_for_blank_cells(tmp_path):
    def add_sheets(book, _):
        for name in "ab":
            book.add_worksheet(name).write(599, 999, "x")

    with pytest.raises(gs.InputError, match='sheet "b" spans 600 rows'):
        gs.load_study(workbook(tmp_path / "stray.xlsx", add_sheets))


def test_a_format_far_away_is_no_cell(tmp_path):
    path = workbook(
        tmp_path / "bold.xlsx", lambda book, sheet: sheet.write("J200000", None, book.add_format({"bold": 1}))
    )
    assert gs.read_profile(path)["a"].tolist() == [1, 2]


def test_cells_that_do_not_state_their_place(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", lambda *_: None)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    far_row = b'<row r="200000">' + b"<c/>" * 9 + b"<c><v>1</v></c></row></sheetData>"
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(b"</sheetData>", far_row))
    with pytest.raises(gs.InputError, match="200,000 rows x 10 columns"):
        gs.read_profile(tmp_path / "b.xlsx")


@pytest.mark.parametrize(
    ("last_row", "message"),
    [(5000, "5,001 rows x 256 columns"), pytest.param(65535, "limit of 20. MB", marks=ON_LINUX)],
)
def test_a_stray_cell_in_the_old_format(last_row, message, tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("load")
    sheet.write(0, 0, "a")
    sheet.write(last_row, 255, "x")
    book.save(tmp_path / "load.xls")
    with pytest.raises(gs.InputError, match=message):
        gs.read_profile(tmp_path / "load.xls")


def test_wide_spans_in_a_web_page(tmp_path):
    (tmp_path / "load.xls").write_text("<table><tr>" + "<td colspan=100>a" * 20 + "<tr><td>1" * 1000)
    with pytest.raises(gs.InputError, match="1,001 rows x 2,000 columns"):
        gs.read_profile(tmp_path / "load.xls")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "message"),
    [(10**5, "unpacks to 1,300,000 values"), pytest.param(10**7, "limit of 2.. MB", marks=ON_LINUX)],
)
def test_a_packed_mat_file(rows, message, tmp_path):
    savemat(tmp_path / "case.mat", {"bus": np.zeros((rows, 13), "u1")}, do_compression=True)
    with pytest.raises(gs.InputError, match=message):
        gs.load_study(tmp_path / "case.mat")


def test_a_huge_index_in_a_pandapower_file(tmp_path):
    net = two()
    pp.create_bus(net, 20, index=600_000_000)
    pp.to_json(net, tmp_path / "net.json")
    with pytest.raises(gs.InputError, match=r"bus 600000000 is above the limit.*create_continuous_elements_index"):
        gs.load_study(tmp_path / "net.json")


def test_deep_nesting_in_a_pglib_uc_file(tmp_path):
    (tmp_path / "case.json").write_text('{"thermal_generators": ' + "[" * 200_000)
    with pytest.raises(gs.InputError, match="not valid JSON"):
        gs.load_study(tmp_path / "case.json")


def test_many_large_values_in_matlab_code(tmp_path):
    # The comment makes room for each value alone.
    code = "%" * 10**6 + "\n" + "".join(f"k{n} = 1:1e6;" for n in range(40)) + "mpc.baseMVA = size(k39, 2);"
    (tmp_path / "case.m").write_text(CASE + code)
    with pytest.raises(gs.InputError, match="savecase"):
        gs.load_study(tmp_path / "case.m")
