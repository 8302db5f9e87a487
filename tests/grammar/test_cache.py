import pytest
from support import in_a_process, run

from epic.grammar.cache import remembered

DAMAGE = {
    "emptied": lambda entry: b"",
    "cut short": lambda entry: entry[:-1],
    "one bit changed": lambda entry: entry[:-1] + bytes([entry[-1] ^ 1]),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_an_entry_is_kept_until_its_inputs_change(folder):
    assert remembered("x", "1.0", lambda: b"old") == b"old"
    assert remembered("x", "1.0", pytest.fail) == b"old"
    assert remembered("x", "2.0", lambda: b"new") == b"new"


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_made_again(folder, damage):
    remembered("x", "", lambda: b"old")
    (folder / "x").write_bytes(DAMAGE[damage]((folder / "x").read_bytes()))
    assert remembered("x", "", lambda: b"new") == b"new"
    assert remembered("x", "", pytest.fail) == b"new"


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file in place of the folder")
    assert remembered("x", "", lambda: b"made") == b"made"
    folder.unlink()
    (folder / "x").mkdir(parents=True)
    assert remembered("x", "", lambda: b"made") == b"made"


def test_damaged_parser_tables_change_no_result(folder):
    first = in_a_process("compile", "sir")
    entry = (folder / "parser").read_bytes()
    assert b"compartments" in entry
    (folder / "parser").write_bytes(entry.replace(b"compartments", b"compartmentz"))
    second = in_a_process("compile", "sir")
    assert (second.returncode, second.stdout, second.stderr) == (0, first.stdout, b"")


def test_an_edited_data_file_is_read_again(folder, tmp_path):
    (tmp_path / "x.epi").write_text("""
        axis place = [north]; compartments { S[place] = 1, I[place] = 0 }
        parameters { b[place] = csv("b.csv") }
        flows { S -> I = b*S*I; I -> at 1 }""")
    for b in (2, 3):
        (tmp_path / "b.csv").write_text(f"place,b\nnorth,{b}\n")
        assert run("compile", tmp_path / "x.epi", "--json").json["r0"]["value"] == pytest.approx(b)
