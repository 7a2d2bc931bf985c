"""Seeded tables, saved in a random mix of the ways that people save them, against the values that were written."""

import csv
import random
import re

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from gridstudy.base.errors import InputError
from gridstudy.files.tables.readers import read_element_table, read_profile

NAMES = ("Süd", "Bus 7", "12", "Mill, old", "a;b", 'The "Peak"', "=Town", "$x$", "<b>", "Łódź", "Café-2", "NA")
TIME_FORMS = ("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p")


class Habits:
    """One person's way to save a table. `options` are those that they would give if they were asked."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.decimal = rng.choice(".,")
        self.grouping = rng.choice(["", "", " ", "'", ".,".replace(self.decimal, "")])
        self.delimiter = rng.choice(",;\t|")
        self.is_workbook = rng.random() < 0.15
        self.encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1250"])
        self.names = rng.sample(NAMES, rng.randint(2, 5))
        self.options = {"decimal": self.decimal} | ({} if self.is_workbook else {"encoding": self.encoding})

    def values(self, count):
        rng = self.rng
        return np.array([[round(rng.gauss(0, 10 ** rng.randint(0, 6)), 3) for _ in self.names] for _ in range(count)])

    def number(self, value):
        if self.is_workbook:
            return value
        return f"{value:,.3f}".translate({ord(","): self.grouping, ord("."): self.decimal})

    def periods(self):
        """The index, its header and its labels."""
        rng, count = self.rng, self.rng.randint(2, 30)
        if rng.random() < 0.3:
            first = rng.randint(0, 1)
            return pd.RangeIndex(count), rng.choice(["hour", "Period", "STEP"]), range(first, first + count)
        start = rng.choice(["2030-03-31", "2030-10-27", "2030-01-02 20:00", "2030-12-31 22:00"])
        zone = rng.choice([None, "Europe/Berlin"])
        times, form = (
            pd.date_range(start, periods=count, freq=rng.choice(["15min", "h"]), tz=zone),
            rng.choice(TIME_FORMS),
        )
        self.options |= {"day_first": not form.startswith("%m"), "timezone": zone}
        return times, rng.choice(["time", "Timestamp", "Zeit", ""]), times.strftime(form)

    def save(self, folder, header, body):
        """The path, and the number of each row of the body in the file."""
        rng, numbers = self.rng, []
        rows = [*rng.choice([[], [["Metered load"], []], [["Export"], ["Checked by the shift"], []]]), header]
        for row in body:
            rows += [[""] * rng.choice([0, len(header)])] * (rng.random() < 0.1)
            rows.append(row)
            numbers.append(len(rows))
        pad = rng.choice(["", " ", "\xa0"])
        rows = [[f"{cell}{pad}" if isinstance(cell, str) else cell for cell in row] for row in rows]
        if self.is_workbook:
            book = Workbook()
            for number, row in enumerate(rows, 1):
                for column, value in enumerate(row, 1):
                    book.active.cell(number, column, value).data_type = "s" if isinstance(value, str) else "n"
            book.save(folder / "table.xlsx")
            return folder / "table.xlsx", numbers
        quoting, line_end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
        with (folder / "table.csv").open("w", encoding=self.encoding, newline="") as file:
            csv.writer(file, delimiter=self.delimiter, quoting=quoting, lineterminator=line_end).writerows(rows)
        return folder / "table.csv", numbers


def read_as_asked(read, path, options):
    """An option is given only once an error has named it, so a wrong guess fails the comparison."""
    given = {}
    while True:
        try:
            return read(path, **given)
        except InputError as error:
            asked = {name: value for name, value in options.items() if f"{name}=" in str(error) and name not in given}
            if not asked:
                raise
            given |= asked


def profile_of(habits):
    periods, header, labels = habits.periods()
    values = habits.values(len(periods))
    body = [[str(label), *map(habits.number, row)] for label, row in zip(labels, values, strict=True)]
    return pd.DataFrame(values, periods, habits.names), [header, *habits.names], body


@pytest.mark.parametrize(
    "first_seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(50, 250, 50))]
)
def test_a_profile_is_read_as_written(first_seed, tmp_path):
    for seed in range(first_seed, first_seed + 50):
        expected, header, body = profile_of(habits := Habits(seed))
        profile = read_as_asked(read_profile, habits.save(tmp_path, header, body)[0], habits.options)
        if isinstance(expected.index, pd.DatetimeIndex):
            assert (np.diff(profile.index.asi8) == np.diff(expected.index.asi8)).all(), seed
            expected, profile = expected.tz_localize(None), profile.tz_localize(None)
        pd.testing.assert_frame_equal(profile, expected, check_freq=False, check_exact=True, obj=f"seed {seed}")


@pytest.mark.slow
def test_a_spoilt_cell_is_refused_by_row_and_column(tmp_path):
    for seed in range(60):
        _, header, body = profile_of(habits := Habits(seed))
        row, column = habits.rng.randrange(len(body)), habits.rng.randrange(1, len(header))
        body[row][column] = habits.rng.choice(["", "n/a", "12 kW", "1O", "5%", "1.2.3", "-"])
        path, numbers = habits.save(tmp_path, header, body)
        with pytest.raises(InputError, match=re.escape(f'row {numbers[row]}, column "{header[column]}"')):
            read_profile(path, **habits.options)


@pytest.mark.slow
def test_a_lost_or_repeated_row_is_refused(tmp_path):
    for seed in range(60):
        _, header, body = profile_of(habits := Habits(seed))
        if len(body) > 5:
            row = habits.rng.randrange(2, len(body) - 2)
            body[row : row + 1] = [body[row]] * habits.rng.choice([0, 2])
            with pytest.raises(InputError, match=r"row \d+"):
                read_profile(habits.save(tmp_path, header, body)[0], **habits.options)


def test_an_element_table_is_read_as_written(tmp_path):
    for seed in range(60):
        habits, columns = Habits(seed), ["max_p_mw", "startup_cost", "min_up_h"]
        expected = pd.DataFrame(habits.values(3).T, pd.Index(habits.names, name="name"), columns)
        expected.iloc[habits.rng.randrange(len(expected)), 1] = np.nan
        body = [
            [name, *("" if np.isnan(cell) else habits.number(cell) for cell in row)]
            for name, row in expected.iterrows()
        ]
        table = read_as_asked(read_element_table, habits.save(tmp_path, ["name", *columns], body)[0], habits.options)
        pd.testing.assert_frame_equal(table, expected, check_exact=True, obj=f"seed {seed}")
