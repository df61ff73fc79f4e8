"""A quick share of the differential tests. benchmarks/differential.py runs them at length."""

import pytest

from flexhorizon.models.plant.formulation.units import commitment
from tests.support.differential import (
    plan_disagreements,
    problem_with_stores,
    schedule_disagreements,
    searched,
)
from tests.support.mixed_plants import mixed_plant
from tests.support.plants import varied_plant


@pytest.mark.parametrize("seed", range(60))
def test_a_plan_agrees_with_the_textbook_model(seed):
    plan, disagreements = plan_disagreements(varied_plant(seed, steps=(12, 20)[seed % 2]))
    assert disagreements == []
    assert plan.status == "optimal"


@pytest.mark.parametrize("seed", range(12))
def test_so_does_one_whose_minimum_times_are_written_as_on_a_long_horizon(seed, monkeypatch):
    monkeypatch.setattr(commitment, "MOST_TERMS", 0)
    assert plan_disagreements(varied_plant(seed, steps=16))[1] == []


@pytest.mark.parametrize("seed", range(60))
def test_so_does_one_that_mixes_turbines_quotas_interlocks_and_reserves(seed):
    plan, disagreements = plan_disagreements(mixed_plant(seed, steps=(12, 20, 30)[seed % 3]))
    assert disagreements == []
    assert plan.status == "optimal"


@pytest.mark.parametrize("seed", range(30))
def test_a_schedule_with_stores_agrees_with_a_solve_that_has_no_start(seed):
    problem = problem_with_stores(seed)
    assert schedule_disagreements(problem, *searched(problem)) == []
