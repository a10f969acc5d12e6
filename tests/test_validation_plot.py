"""The figure of a cross-validation, on results that are made up."""

from dataclasses import replace

import numpy as np
import pytest

import samplets

pyplot = pytest.importorskip("matplotlib.pyplot")
# The oldest matplotlib calls pyparsing by outdated names, and that warning is a UserWarning too.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore:.* deprecated(,| -) use"
)


@pytest.fixture(autouse=True)
def figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def result(points, values, predicted, **more):
    count, values = len(points), np.asarray(values)
    return samplets.CrossValidation(
        np.reshape(points, (count, -1)),
        values,
        np.asarray(predicted),
        np.ones(values.shape),
        np.arange(count) % 10,
        more.pop("outliers", np.zeros(count, bool)),
        **more,
    )


def panels(cv, **options):
    figure = samplets.plot.validation(cv, **options)
    figure.canvas.draw()
    return figure.axes[:3]


def test_the_panels_show_the_rows_with_blunders_apart():
    points = [[0, 0, 5], [1, 0, 6], [0, 2, 7], [3, 3, 8], [np.nan, 1, 9]]
    cv = result(
        points, [1.0, 2, 3, 900, np.nan], [2.0, 2, 0, 4, np.nan], outliers=np.arange(5) == 3
    )
    pairs, scores, places = panels(replace(cv, fold=np.array([0, 1, 0, 1, -1])))
    assert pairs.collections[0].get_offsets().tolist() == [[1, 2], [2, 2], [3, 0]]
    assert pairs.get_title() == "error 1.83, bias -0.667" and "66.7%" in scores.get_title()
    assert pairs.lines[1].get_xdata().tolist() == [pairs.get_xlim()[1]] and pairs.get_xlim()[1] < 4
    density, edges, _ = scores.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)
    dots = places.collections[0]
    assert dots.get_offsets().tolist() == [[1, 0], [0, 0], [0, 2]] and places.get_aspect() == 1
    assert dots.get_array().tolist() == [0, -1, 3] and dots.norm(0) == 0.5
    assert places.lines[0].get_xydata().tolist() == [[3, 3]]


def test_many_rows_become_few_marks(rng):
    values = rng.normal(size=500_000)
    pairs, _, places = panels(result(rng.random((500_000, 2)), values, values + 1))
    assert pairs.collections[0].get_array().sum() == 500_000
    residuals = places.collections[0].get_array()
    assert len(residuals) < 20_000 and np.allclose(residuals, -1)


def test_directions_differ_by_the_shorter_way():
    pairs, _, line = panels(result([0.0, 1], [359.0, -350], [1.0, 9], _period=360))
    assert pairs.collections[0].get_offsets().tolist() == [[359, 361], [10, 9]]
    assert sorted(line.collections[0].get_offsets().tolist()) == [[0, -2], [1, 1]]


@pytest.mark.parametrize(
    ("dim", "time_axis", "labels"),
    [(1, 0, ("time", "residual")), (2, 1, ("time", "x")), (3, 0, ("x", "y")), (5, 4, ("x", "y"))],
)
def test_dates_are_an_axis_unless_there_is_a_plane(rng, dim, time_axis, labels):
    points = 18_300 + 900 * rng.random((30, dim))
    places = panels(result(points, *rng.random((2, 30)), _time_axis=time_axis))[2]
    assert (places.get_xlabel(), places.get_ylabel()) == labels
    assert ("2021" in [each.get_text() for each in places.get_xticklabels()]) == (dim < 3)


def test_the_sphere_is_drawn_across_the_date_line():
    places = panels(result([[179.0, 59], [-179, 61]], [1.0, 2], [2.0, 4], _geographic=True))[2]
    assert places.collections[0].get_offsets()[:, 0].tolist() == [179, 181]
    assert places.get_aspect() == pytest.approx(2)


@pytest.mark.parametrize("count", [30, 4000])
@pytest.mark.parametrize(("dim", "value"), [(1, 0.0), (2, 7.0), (2, 1e100)])
def test_constant_values_at_one_place(count, dim, value):
    cv = result(np.ones((count, dim)), *np.full((2, count), value))
    pairs, scores, _ = panels(replace(cv, std=np.zeros(count)))
    assert pairs.get_xlim()[0] < value < pairs.get_xlim()[1] and "100.0%" in scores.get_title()


def test_a_column_has_its_own_figures():
    cv = result([0.0, 1], [[1, 2 + 5j], [1, 2 + 5j]], [[1, 3 + 2j], [1, 3 + 2j]])
    assert panels(cv, column=3)[0].get_title() == "error 3, bias -3"
    with pytest.raises(ValueError, match="column"):
        samplets.plot.validation(cv, column=4)
    with pytest.raises(TypeError, match="result of cross_validate"):
        samplets.plot.validation(cv.values)
    with pytest.raises(ValueError, match="nothing to draw"):
        samplets.plot.validation(result([0.0], [1.0], [np.nan]))
