import os
import stat
import unicodedata

import pytest
import yaml
from support.mistakes import refusal

from lomp_planner.files import MAX_TEXT_BYTES, read_text, write_atomically

TEXT = "start: küche\nlabels: [café]\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.yaml"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-16-le", "utf-16-be", "cp1252")),
        *(
            f"\ufeff{TEXT}".encode(name)
            for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
        ),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        unicodedata.normalize("NFD", TEXT).encode(),
    ],
)
def test_every_way_to_save_gives_the_same_text(path, data):
    path.write_bytes(data)
    assert read_text(path) == TEXT


@pytest.mark.parametrize("name", ["küche", "É", "Straße", "Œuvre", "“x”", "90°"])
@pytest.mark.parametrize(
    "form", ["{}: 1", "a: {}\n", '{{"a":["{}"]}}', "#" * 900 + "\na: {}"], ids=range(4)
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_lone_accent_is_read_right_and_a_code_page_reported(path, name, form, encoding):
    path.write_bytes(form.format(name).encode(encoding))
    guesses = []
    assert read_text(path, guesses.append) == form.format(name)
    assert ["Windows-1252" in guess for guess in guesses] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    "text", ["", "{}", "склад: 倉庫", "# ═══ 🤖 ═══", "¬∧∨→↔", "ÃÃÃ", "# coding: cp1252\nküche"]
)
def test_valid_utf_8_is_never_taken_for_anything_else(path, text):
    path.write_bytes(text.encode())
    assert read_text(path, pytest.fail) == text


@pytest.mark.parametrize(
    ("word", "encoding"), [("склад", "cp1251"), ("倉庫、棚", "shift_jis"), ("küche", "cp850")]
)
def test_comments_in_another_code_page_do_no_harm(path, word, encoding):
    path.write_bytes(f"a: 1 # {word}\nb: 2\n".encode(encoding))
    guesses = []
    assert yaml.safe_load(read_text(path, guesses.append)) == {"a": 1, "b": 2}
    assert guesses[0].startswith(f"{path}: the encoding is not UTF-8")


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0", b"\xff\xfea\0b", b"\0" * 64])
def test_binary_and_truncated_files_are_refused(path, data):
    path.write_bytes(data)
    assert "not a text file" in refusal(read_text, path)


def test_unreadable_paths_are_named(path, tmp_path):
    assert refusal(read_text, path) == f"{path}: cannot read the file: no such file or directory"
    assert "is a directory" in refusal(read_text, tmp_path)
    assert "null byte" in refusal(read_text, "a\0b")


def test_a_file_past_the_limit_is_refused(path):
    path.write_bytes(b"#" * (MAX_TEXT_BYTES + 1))
    assert "limit of 16 MB" in refusal(read_text, path)


def test_writing_through_a_link_keeps_the_link_and_the_mode(path, tmp_path):
    path.write_text("old")
    path.chmod(0o640)
    link = tmp_path / "link"
    link.symlink_to(path)
    write_atomically(link, "π")
    assert path.read_bytes() == "π".encode()
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_full_disk_leaves_the_old_file_and_no_draft(path, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert "no space left" in refusal(write_atomically, path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_where_no_file_can_be(tmp_path):
    assert "folder does not exist" in refusal(write_atomically, tmp_path / "no" / "file", b"")
    assert "is a directory" in refusal(write_atomically, tmp_path, b"")


def test_a_pipe_is_written_to_and_not_replaced(path):
    os.mkfifo(path)
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(path, "data")
    assert os.read(reader, 10) == b"data"
    os.close(reader)
    assert path.is_fifo()
