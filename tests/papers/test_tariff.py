"""Tariff design on the systems of Nwulu and Xia (2015). The paper omits the data behind its own figures."""

from dataclasses import replace

import numpy as np
import pytest

import gridstudy as gs
from examples.tariff_design import SHARES, customers, main, tariff_design
from gridstudy.customers import schedule_appliances


def test_each_customer_uses_the_papers_energy():
    price = tariff_design().base_price
    used_mwh = [schedule_appliances(replace(group, count=1), price).load_mw.sum() for group in customers()]
    assert used_mwh == pytest.approx([739, 811])


@pytest.mark.parametrize("name", ["deed6", pytest.param("deed10", marks=pytest.mark.slow)])
def test_a_designed_tariff_keeps_its_limits_and_beats_todays(name):
    study, design = gs.load_study(name).with_features(gs.EmissionPrice(1)), replace(tariff_design(), bands=None)
    schedule = gs.dispatch(study.with_features(design))
    price, today = schedule["load", "price"][0].to_numpy(), np.array(design.base_price)
    base_mw = study.profiles["load", "p_mw"][0].to_numpy()
    load_mw = sum(
        share * base_mw * (1 + np.array(design.elasticity[kind]) @ (price / today - 1))
        for kind, share in SHARES.items()
    )
    assert (np.abs(price / today - 1) <= 0.5 + 1e-9).all()
    assert price @ load_mw <= today @ base_mw * (1 + 1e-6)
    supply = gs.dispatch(gs.Study(study.net, {("load", "p_mw"): load_mw}, study.features))
    assert schedule.cost == pytest.approx(supply.cost + today @ base_mw - price @ load_mw, rel=1e-6)
    assert schedule.cost < 0.995 * gs.dispatch(study).cost
    assert any("local optimum" in note for note in schedule.notes)


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main()
    printed = capsys.readouterr().out
    assert "337,873" in printed
    assert printed.count("forecast_error_mw") == 2
    assert (tmp_path / "tariff.png").exists()
