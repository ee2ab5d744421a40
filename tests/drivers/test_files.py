import os
import stat
from pathlib import Path

import pytest

from drivers.files import owner_of, write_atomically
from drivers.modem.pin_record import PinRecord

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


def test_the_content_is_synced_before_it_has_the_name_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    path.write_text("old")

    def fsync(descriptor):
        target = Path(f"/proc/self/fd/{descriptor}").resolve()
        synced.append(("folder" if target == tmp_path else target.read_text(), path.read_text()))

    monkeypatch.setattr(os, "fsync", fsync)
    write_atomically(path, "new", 0o640)
    assert synced == [("new", "old"), ("folder", "new")]
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def fsync(_descriptor):
        raise OSError("the card is full")

    (tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="full"):
        write_atomically(tmp_path / "file", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}


def test_a_draft_that_a_power_cut_left_is_cleared(tmp_path):
    (tmp_path / ".file.new").write_text("half of a much longer")
    write_atomically(tmp_path / "file", b"new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "new"}


@as_root
def test_a_pin_record_written_by_root_belongs_to_the_owner_of_its_folder(tmp_path):
    os.chown(tmp_path, 1234, 5678)
    path = tmp_path / "refused-pin"
    PinRecord(path).note("0000", "refused")
    assert (owner_of(path), stat.S_IMODE(path.stat().st_mode)) == ((1234, 5678), 0o600)
