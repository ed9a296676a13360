import pytest
from builders import Builder


@pytest.fixture
def build(tmp_path):
    """`build(**changes)` writes a small valuation into a fresh folder and loads it."""
    return Builder(tmp_path)
