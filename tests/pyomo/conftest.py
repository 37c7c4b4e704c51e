import os
from collections.abc import Iterator
from pathlib import Path

import pytest
from models import BINARY
from pyomo.common import Executable


@pytest.fixture(scope="session")
def ipopt(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    """A link to the program, which is first on the path under Ipopt's name."""
    link = tmp_path_factory.mktemp("bin") / "ipopt"
    link.symlink_to(BINARY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(link.parent), prepend=os.pathsep)
        Executable("ipopt").set_path(str(link))
        yield link


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
