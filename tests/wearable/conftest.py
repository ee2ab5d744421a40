import pytest


@pytest.fixture
def memory(tmp_path, monkeypatch):
    folder = tmp_path / "handrail"
    folder.mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    return folder
