import os
import stat
from pathlib import Path

import pytest

from stochprof_cli.errors import DataError
from stochprof_cli.files.output import check_writable, same_file, write_file


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_check_leaves_nothing_behind_and_a_write_only_its_file(tmp_path):
    check_writable(tmp_path / "out")
    assert names(tmp_path) == []
    write_file(tmp_path / "out", b"new")
    assert names(tmp_path) == ["out"]
    assert (tmp_path / "out").read_bytes() == b"new"


@pytest.mark.parametrize(
    ("name", "remedy"), [("old", "force=True"), ("folder", "name of a file"), ("absent/out", "create it")]
)
def test_what_cannot_be_written_is_refused_beforehand(tmp_path, name, remedy):
    (tmp_path / "old").write_bytes(b"old")
    (tmp_path / "folder").mkdir()
    with pytest.raises(DataError, match=remedy):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_during_the_work_is_kept(tmp_path, monkeypatch, hard_links):
    def unsupported(*paths):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    write_file(tmp_path / "out", b"first")
    with pytest.raises(DataError, match="force=True"):
        write_file(tmp_path / "out", b"second")
    assert (tmp_path / "out").read_bytes() == b"first"
    assert names(tmp_path) == ["out"]


def test_force_writes_through_a_link_and_keeps_the_permissions(tmp_path):
    target = tmp_path / "target"
    target.write_bytes(b"old")
    target.chmod(0o600)
    (tmp_path / "link").symlink_to(target)
    write_file(tmp_path / "link", b"new", force=True)
    assert (tmp_path / "link").is_symlink()
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    (tmp_path / "out").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_file(tmp_path / "out", b"new", force=True)
    assert names(tmp_path) == ["out"]
    assert (tmp_path / "out").read_bytes() == b"old"


def test_a_file_is_the_same_under_each_of_its_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "copy"):
        Path(name).write_bytes(b"1")
    os.link("data", "hard")
    Path("soft").symlink_to("data")
    Path("here").symlink_to(".")
    assert all(same_file(name, "data") for name in ("hard", "soft", "here/data", tmp_path / "data"))
    assert same_file("new", "here/new")
    assert not any(same_file(name, "data") for name in ("copy", "new", "absent/data"))
    assert not same_file(os.devnull, os.devnull)


@pytest.mark.parametrize("ignores_case", [False, True])
def test_new_files_that_differ_in_case_are_the_same_where_the_file_system_says_so(
    tmp_path, monkeypatch, ignores_case
):
    def exists(path):
        return (path.name.lower() if ignores_case else path.name) in names(path.parent)

    monkeypatch.setattr(Path, "exists", exists)
    assert same_file(tmp_path / "Out.json", tmp_path / "out.json") is ignores_case
    assert names(tmp_path) == []


def test_a_file_on_standard_input_is_recognised(tmp_path):
    (tmp_path / "data").write_bytes(b"1")
    kept = os.dup(0)
    with (tmp_path / "data").open() as file:
        os.dup2(file.fileno(), 0)
        same, other = same_file(tmp_path / "data", "-"), same_file(__file__, "-")
    os.dup2(kept, 0)
    os.close(kept)
    assert (same, other) == (True, False)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    check_writable(pipe)
    write_file(pipe, b"data")
    assert os.read(reader, 10) == b"data"
    assert pipe.is_fifo()
    os.close(reader)
