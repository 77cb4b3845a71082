"""Which items get a row, their labels, and the scale of their shading."""

from itertools import pairwise

import numpy as np
import pytest

from jpc_env import Cell, Chain, JPCCellEnv, JPCChainEnv, JPCEnv, Scenario, Trace
from jpc_env.pictures import drawing
from jpc_env.pictures.rendering import replay
from jpc_env.pictures.timeline import as_text

MOVES = np.random.default_rng(0).dirichlet(np.ones(200), 200)
CHAIN = Chain(MOVES, 2, 2, items=[f"${item}^$" for item in range(200)])
REQUESTS = np.array([150, 7, 90])


def pushing(item):
    return replay(CHAIN, "causal", REQUESTS, [[200, 200, 200], [item, 150, 200]])


def labels_of(axes):
    return [axes.yaxis.get_major_formatter()(tick, None) for tick in axes.get_yticks()]


@pytest.mark.parametrize("until", [None, 0])
def test_all_panels_and_frames_have_a_labelled_row_for_each_item_that_any_touches(until):
    figure = drawing.draw({"a": pushing(199), "b": pushing(3)}, until=until)
    for axes in figure.axes:
        assert labels_of(axes) == ["$3^$", "$7^$", "$90^$", "$150^$", "$199^$"]
    assert figure.legends[0].get_title().get_text().startswith("5 of 200 items shown")


def test_a_traces_picture_has_its_sizes_groups_and_late_pushes():
    sizes = {"a": 1_000, "b": 20, "c": 3}
    trace = Trace(list("abcab"), 1_500, 0.25, item_sizes=sizes, groups=[0, 0, 1, 1, 2])
    actions = [[3, 3, 3], [3, 0, 3], [0, 3, 3], [3, 3, 3]]  # a leaves, and is pushed too late
    timeline = replay(trace, "causal", trace.draw(None, 1)[0], actions)
    (axes,) = drawing.draw({"late": timeline}).axes
    assert labels_of(axes) == ["a (1,000 B)", "b (20 B)", "c (3 B)"]
    lines = [(line.get_label(), list(line.get_xdata())) for line in axes.lines]
    assert [x[0] for label, x in lines if label == "start of a group"] == [1.5, 3.5]
    (late,) = (line for line in axes.lines if "late" in line.get_label())
    assert late.get_xydata().tolist() == [[3, 0]]


def test_the_text_has_only_the_touched_items_and_says_so():
    _, *rows, key = as_text(pushing(3)).splitlines()
    assert rows == ["  $3^$ |.u=|", "  $7^$ |.x=|", " $90^$ |..x|", "$150^$ |#=.|"]
    assert "4 of 200 items shown" in key


def test_the_users_of_a_cell_have_the_same_lines():
    env = JPCCellEnv(Cell(Scenario.uniform(40, 1, 1), 2), render_mode="ansi")
    env.reset(options={"request_slots": 1 - np.eye(40, dtype=int)[[5, 9]]})
    env.step([30, 40, 40])
    rows = [row.strip() for row in env.render().splitlines()[1:-1]]
    assert rows[1:4] + rows[5:] == ["5 |x|", "9 |.|", "30 |u|", "5 |.|", "9 |x|", "30 |u|"]


@pytest.mark.parametrize("until", [None, 1])
def test_the_scale_gives_back_the_probability_of_each_shade(until):
    left, right = drawing.draw({"a": pushing(3), "b": pushing(90)}, until=until).axes
    (bar,), (image,), shown = right.child_axes, left.images, [3, 7, 90, 150]
    assert bar.get_ylabel() == "request probability"
    assert bar.get_ylim() == pytest.approx(
        (0, max(MOVES[[150, 7]][:, shown].max(), CHAIN.start[shown].max()))
    )
    darkness = image.norm(image.get_array()[:, 1])
    on_the_bar = (bar.transAxes + bar.transData.inverted()).transform(np.c_[darkness, darkness])
    np.testing.assert_allclose(on_the_bar[:, 1], MOVES[150, shown])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "fixed_size", "every"), [(90, False, 1), (90, True, 2), (210, False, 2)]
)
def test_labels_never_touch_and_the_picture_says_if_it_skips_some(count, fixed_size, every):
    timeline = replay(Scenario.uniform(count, 1, 1), "causal", np.zeros(count, int), [[0, 0]])
    figure = drawing.draw({"a": timeline}, fixed_size=fixed_size)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert len(boxes) == count // every
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    note = figure.legends[0].get_title().get_text()
    assert note == ("" if every == 1 else "1 row in 2 is labelled")


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize(
    ("make", "problem"), [(JPCChainEnv, CHAIN), (JPCEnv, Scenario.uniform(40, 1, 1))]
)
def test_frames_keep_their_size_as_rows_appear(make, problem):
    env = make(problem, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(np.zeros(env.action_space.shape, int))
    assert env.render().shape == first.shape
