"""The grid of cells, against the same arithmetic written out with NumPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import spatialapp as sa
from spatialapp.data.rows.axes import AREA, TIME, Axes, Axis, Periods

AREAS = 300
PERIODS = 11


def panel_axes():
    areas = Axis(AREA, tuple(f"a{k}" for k in range(AREAS)), np.array([0, 2, 2, 2]))
    years = Periods(TIME, tuple(range(2000, 2000 + PERIODS)), np.array([1, 0, 3, 3]), "year", np.ones(PERIODS - 1))
    return Axes((areas, years))


def test_cells_run_through_the_periods_of_each_area_in_turn():
    axes = panel_axes()
    assert axes.shape == (AREAS, PERIODS)
    assert axes.cell_of_row.tolist() == [1, 22, 25, 25]
    assert axes.sum_rows(np.ones(4))[[0, 1, 25]].tolist() == [0, 1, 2]
    assert_array_equal(axes.of_cell(AREA), np.arange(AREAS).repeat(PERIODS))
    assert axes.labels_of_cells(TIME) == list(range(2000, 2011)) * AREAS
    assert_array_equal(axes.cells_at(TIME, 3), np.arange(axes.size)[3::PERIODS])


def test_reshapes_and_sums_keep_leading_dimensions():
    axes = panel_axes()
    grid = np.random.default_rng(0).normal(size=(2, 3, AREAS, PERIODS))
    values = grid.reshape(2, 3, -1)
    assert_array_equal(axes.to_grid(values), grid)
    assert_array_equal(axes.to_cells(grid), values)
    assert_array_equal(axes.sum_by(AREA, values), grid.sum(axis=3))
    assert_array_equal(axes.sum_by(TIME, values), grid.sum(axis=2))
    assert_array_equal(axes.spread(TIME, grid[:, :, 0]), np.tile(grid[:, :, 0], AREAS))


def test_means_leave_out_blank_cells_and_other_areas():
    axes = panel_axes()
    rng = np.random.default_rng(0)
    grid = rng.normal(size=(4, AREAS, PERIODS))
    grid[:, 0] = np.nan
    grid[:, 1, 0] = np.nan
    weights = rng.uniform(size=(AREAS, PERIODS))

    by_area = axes.mean_by(AREA, grid.reshape(4, -1), weights.ravel())
    assert np.isnan(by_area[:, 0]).all()
    assert by_area[:, 1] == pytest.approx(np.average(grid[:, 1, 1:], axis=1, weights=weights[1, 1:]))

    by_period = axes.mean_by(TIME, grid.reshape(4, -1), weights.ravel(), areas=np.array([0, 5, 6]))
    assert by_period[:, 2] == pytest.approx(np.average(grid[:, 5:7, 2], axis=1, weights=weights[5:7, 2]))


def test_a_map_without_periods_has_one():
    axes = panel_axes().only(AREA)
    values = np.random.default_rng(0).normal(size=AREAS)
    assert TIME not in axes
    assert axes.to_grid(values, AREA, TIME).shape == (AREAS, 1)
    assert_array_equal(axes.sum_by(TIME, values), values.reshape(AREAS, 1).sum(axis=0))
    assert axes.mean_by(TIME, values[None], np.ones(AREAS))[0] == pytest.approx([values.mean()])
    assert axes.of_row(TIME).tolist() == [0, 0, 0, 0]
    with pytest.raises(sa.InputError, match="no time column"):
        _ = axes.periods


def test_a_study_travels_to_workers_without_its_cells():
    study = sa.example("south-carolina-simulated")
    size = len(pickle.dumps(study))
    assert len(study.by_cell().ids) == study.axes.size
    assert_array_equal(study.by_cell().area_of_row, study.axes.cell_of_row)
    assert len(pickle.dumps(study)) < 1.1 * size
