import pytest

import gridstudy as gs


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="load.csv", **options):
        (tmp_path / name).write_text(text if isinstance(text, str) else "\n".join(text), encoding="utf-8")
        return gs.read_profile(tmp_path / name, **options)

    return read_text
