import os

import pytest

from planner.errors import InputError
from planner.formats.files import MOST_BYTES, read_text, require_writable, write_atomically


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_in_any_form(save, encoding, line_end):
    text = "a,b\nKraków,Łódź\n"
    assert read_text(save(text.replace("\n", line_end).encode(encoding))) == text


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Zürich Besançon", "cp1252"),
        ("Białystok Gdańsk Łódź", "cp1250"),
        ("Москва Тверь", "cp1251"),
        ("東京タワー", "cp932"),
        ("北京 上海 重庆", "gbk"),
        ("서울 부산", "cp949"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(save, caplog, name, code_page):
    assert read_text(save(f"a: {name}\n".encode(code_page))) == f"a: {name}\n"
    assert code_page in caplog.text


def test_a_stray_byte_does_not_spoil_the_rest(save):
    assert read_text(save("Höhe Küste Caf".encode() + b"\xe9 x")) == "Höhe Küste Café x"


@pytest.mark.parametrize(("content", "cause"), [(b"PK\x03\x04abc", "workbook"), (bytes(16), "NUL")])
def test_what_is_not_text_is_named(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(content))


def test_an_oversized_file_is_refused_unread(save):
    os.truncate(path := save("links:"), MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 64 MB"):
        read_text(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(save, tmp_path):
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    path = save("old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, pieces())
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_write_keeps_the_mode_and_follows_a_link(save, tmp_path):
    (path := save("old")).chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write_atomically(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o600,
        True,
    )


def test_unwritable_places_are_found_beforehand(save, tmp_path):
    path = save("x")
    for target, cause in ((tmp_path, "folder"), (tmp_path / "no/x", "not exist"), (path, "input")):
        with pytest.raises(InputError, match=cause):
            require_writable(target, inputs=[None, tmp_path / "." / path.name])
