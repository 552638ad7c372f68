import os
from pathlib import Path

import pytest

from emlib.datasets import originals

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def original_files(monkeypatch):
    """The folder of originals: the user's, or a maintainer's copy beside the checkout."""
    for folder in [*originals.folders(), ROOT.parent / "shared" / "data" / "originals"]:
        if all((folder / name).exists() for name in originals.FILES):
            monkeypatch.setenv("EMLIB_DATA", os.fspath(folder))
            return folder
    pytest.skip("needs the originals: run 'emlib data fetch'")
