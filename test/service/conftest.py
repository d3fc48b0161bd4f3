import pytest

from ctmc_ros.service.scheduling import look_ahead


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(look_ahead, "_USUAL_MOVES_A_TOUR", 60)
    monkeypatch.setattr(look_ahead, "_USUAL_LEAST_MOVES", 400)
