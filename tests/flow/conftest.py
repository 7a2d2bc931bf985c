import pytest

from gridstudy.flow import plain


@pytest.fixture
def whole_runs(monkeypatch):
    """Grows with each power flow that `verify` leaves to pandapower."""
    calls, run = [], plain.run_pandapower

    def counted(net, options):
        calls.append(1)
        run(net, options)

    monkeypatch.setattr(plain, "run_pandapower", counted)
    return calls
