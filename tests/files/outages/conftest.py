import pytest

from gridstudy.files.networks.formats import read_network
from tests.files.outages.lists import CASE, RAW


def net_of(path, text):
    path.write_text(text)
    return read_network(path)


@pytest.fixture(scope="session")
def raw_net(tmp_path_factory):
    return net_of(tmp_path_factory.mktemp("raw") / "case.raw", RAW)


@pytest.fixture(scope="session")
def case_net(tmp_path_factory):
    return net_of(tmp_path_factory.mktemp("case") / "case.m", CASE)
