import errno
import os
import threading

import pytest

from ergatic import ErgaticError
from ergatic.formats.output import check_output, replacing, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "старий файл.csv"
    path.write_text("old")
    return path


def is_untouched(old):
    return old.read_text() == "old" and list(old.parent.iterdir()) == [old]


def test_file_is_replaced_only_at_the_end(old):
    with replacing(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_text() == "old"
    assert old.read_text() == "new"
    assert list(old.parent.iterdir()) == [old]


def test_interrupt_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert is_untouched(old)


@posix_only
def test_write_that_the_system_cuts_short_leaves_the_old_file(old):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, before[1]))
    try:
        with pytest.raises(ErgaticError, match="cannot be written"):
            write_text(old, "x" * 2_000_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert is_untouched(old)


def test_full_disk_that_shows_only_on_sync_leaves_the_old_file(old, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ErgaticError, match="No space left"):
        write_text(old, "new")
    assert is_untouched(old)


@pytest.mark.parametrize("attempt", [check_output, lambda path: write_text(path, "")], ids=["check", "write"])
@pytest.mark.parametrize(
    ("name", "message"),
    [("missing/out.csv", "folder '.*missing' does not exist"), (".", "is a folder"), ("x" * 300, "cannot be written")],
    ids=["missing folder", "folder", "long name"],
)
def test_impossible_path(old, attempt, name, message):
    with pytest.raises(ErgaticError, match=message):
        attempt(old.parent / name)
    assert is_untouched(old)


def test_check_leaves_no_trace(old):
    check_output(old)
    check_output(old.parent / "new.csv", inputs=[old])
    assert is_untouched(old)


@posix_only
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_input_is_known_under_another_name(old, link):
    link(old, old.parent / "link.csv")
    with pytest.raises(ErgaticError, match="overwrite its own input"):
        check_output(old.parent / "link.csv", inputs=[old])


@posix_only
def test_link_and_permissions_survive(old):
    old.chmod(0o600)
    link = old.parent / "link.csv"
    link.symlink_to(old)
    write_text(link, "new")
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new", 0o600)


@posix_only
def test_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    check_output(pipe)
    write_text(pipe, "rows")
    reader.join(10)
    assert (received, pipe.is_fifo()) == (["rows"], True)
