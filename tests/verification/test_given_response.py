"""The check of a study applies a programme that is given, and says that phases are not checked."""

import numpy as np
import pandapower as pp

import gridstudy as gs
from tests.nets import two


def test_a_study_is_checked_with_the_response_that_a_dispatch_has():
    net = two()
    net.load.p_mw, net.load.q_mvar = 50.0, 10.0
    tariff = gs.ElasticResponse(gs.Programme(price=[70, 130], base_price=100), np.diag([-0.5, -0.5]))
    study = gs.Study(net, {("load", "scaling"): [1.0, 0.8]}, [tariff])
    for check in (gs.verify(study), gs.verify(gs.dispatch(study)), gs.verify(gs.redispatch(study))):
        np.testing.assert_allclose(check["load", "p_mw"][0], [57.5, 34])
        np.testing.assert_allclose(check["load", "q_mvar"][0], [11.5, 6.8])


def test_a_pass_with_asymmetric_load_says_that_the_phases_were_not_checked():
    net = two()
    net.load.p_mw = 10.0
    pp.create_asymmetric_load(net, 1, p_a_mw=1.0)
    assert gs.verify(net).unchecked == ["single phases, which are not balanced because of asymmetric_load 0"]
