import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import bpjax
from tests.report.sample_plans import before_and_after, failed, nowhere, town, town_curve, town_plan

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture
def ax():
    ax = Figure().add_subplot()
    yield ax
    ax.figure.draw_without_rendering()  # an id taken for mathtext fails here


def drawn(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_the_map_marks_the_units_that_are_off_and_the_users_who_lose_most(ax):
    before, after = before_and_after()
    assert bpjax.plot_map(after, ax, baseline=before) is ax
    network = town()
    off = network.unit_coordinates[sorted(network.unit_indices(town_plan().off))]
    assert np.array_equal(drawn(ax, "off").get_offsets(), off)
    fall = np.zeros(100)
    np.add.at(fall, network.link_user, (before.link_use - after.link_use) * network.satisfaction)
    assert np.array_equal(drawn(ax, "loses most").get_offsets(), network.user_coordinates[np.argsort(-fall)[:10]])
    lightness = drawn(ax, "on").get_facecolors()[:, :3].sum(1)
    assert np.corrcoef(lightness, after.units().query("on").utilisation)[0, 1] < -0.95


def test_ids_are_not_mathtext(ax):
    bpjax.plot_map(dataclasses.replace(before_and_after()[1], off=(r"$\oops$",)), ax)
    assert r"$\oops$" in [text.get_text() for text in ax.texts]


def test_a_map_across_the_180th_meridian_stays_in_one_piece(ax):
    points = town().unit_coordinates.copy()
    points[:, 0] = [179.99, -179.99] * 6
    network = town().replace(unit_coordinates=points, user_coordinates=None)
    bpjax.plot_map(dataclasses.replace(before_and_after()[1], network=network), ax)
    assert np.ptp(ax.get_xlim()) < 1


def test_without_coordinates_there_are_bars(ax):
    after = dataclasses.replace(before_and_after()[1], network=nowhere())
    bpjax.plot_map(after, ax)
    assert [bar.get_width() for bar in ax.patches] == sorted(after.units().utilisation, reverse=True)
    assert r"$\oops$" in [text.get_text() for text in ax.get_yticklabels()]


def test_the_chosen_point_lies_on_the_curve(ax):
    assert bpjax.plot_curve(town_curve(), town_plan(), ax) is ax
    point = drawn(ax, "the plan, mirror").get_xydata()[0]
    assert point == pytest.approx((4 / 12, town_plan().loss))
    assert drawn(ax, "each step, mirror").get_xydata()[4] == pytest.approx(point, rel=1e-3)
    assert drawn(ax, "the limit").get_ydata()[0] == 0.2


def test_a_failure_is_marked(ax):
    plan = failed(town_plan())
    plan = dataclasses.replace(plan, steps=(dataclasses.replace(plan.steps[0], converged=False), *plan.steps[1:]))
    assert "NOT CONVERGED" in bpjax.plot_curve(plan, ax=ax).get_title()
    assert np.isnan(drawn(ax, "each step, mirror").get_ydata()[1])


def test_convergence_shows_every_sweep_on_a_new_axis():
    after = before_and_after()[1]
    ax = bpjax.plot_convergence(after)
    assert tuple(ax.lines[0].get_ydata()) == after.residuals and ax.get_yscale() == "log"
    plt.close(ax.figure)


def test_the_wrong_result_is_refused():
    with pytest.raises(bpjax.InputError, match="no residuals"):
        bpjax.plot_convergence(dataclasses.replace(before_and_after()[1], residuals=()))
    with pytest.raises(bpjax.InputError, match=r"bpjax\.evaluate"):
        bpjax.plot_map(town_plan())
    with pytest.raises(bpjax.InputError, match="differ in network"):
        bpjax.plot_curve(town_curve(), dataclasses.replace(town_plan(), fingerprint="other"))
