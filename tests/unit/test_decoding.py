import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.core.decoding import read_text


def table(name):
    return "pack,x,y\n" + "".join(f"{name},5001{row}.5,49002{row}.1\n" for row in range(10, 30))


@given(st.text(st.characters(categories=["Lu", "Ll", "Lo"]), min_size=1, max_size=12))
def test_utf8_is_always_read_as_utf8(tmp_path, name):
    (path := tmp_path / "fixes.csv").write_text(table(name), "utf-8")
    assert read_text(path, notes=(notes := [])) == table(name)
    assert not notes


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Forêt", "cp1252"), ("Großer Bär", "cp1252"), ("Côte d'Or", "cp1252"), ("Серая стая", "cp1251")],
)
def test_a_code_page_is_found_and_named(tmp_path, name, encoding):
    (path := tmp_path / "fixes.csv").write_text(table(name), encoding)
    assert read_text(path, notes=(notes := [])) == table(name)
    assert encoding in notes[0]
