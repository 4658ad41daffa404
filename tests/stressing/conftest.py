import pytest

from omnigym.report import results


@pytest.fixture
def no_report(monkeypatch):
    """Drawing a run's page takes longer than a small run does."""
    monkeypatch.setattr(results.Results, "write", results.Summary.write)
