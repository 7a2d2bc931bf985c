import pytest

from gridstudy.reporting import pictures


@pytest.fixture
def few_pictures(monkeypatch):
    """Only those of the analyses, since drawing takes most of a small run's time."""
    every = pictures.pictures_of
    kept = ("front", "variant_fronts", "ranking")
    monkeypatch.setattr(pictures, "pictures_of", lambda found: {k: v for k, v in every(found).items() if k in kept})
