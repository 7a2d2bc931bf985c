import pandapower.networks as pn
import pytest

import gridstudy as gs
from tests.plot.maps.reading import tri_with_spur


@pytest.fixture(scope="session")
def case30():
    """The check of every outage at 70 % and at full load."""
    return gs.verify(gs.Study(pn.case30(), {("load", "scaling"): [0.7, 1.0]}), outages="all")


@pytest.fixture(scope="session")
def spur():
    """Periods with 90 + 6 and 150 + 10 MW of load."""
    return gs.Study(tri_with_spur(), {("load", "scaling"): [0.6, 1.0]})
