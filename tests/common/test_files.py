import pytest

from hil.common import InputError
from hil.common.config import Document, load, parse_document
from hil.common.files import safe_name, spreadsheet_text, write_output
from hil.common.shipped import resolve
from hil.common.text import read_bytes, read_text


class Sample(Document):
    name: str
    ohms: list[float]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_an_editor_saved_it(encoding, tmp_path):
    path = tmp_path / "sample.toml"
    path.write_bytes('name = "Süd"\r\nohms = [1, 2.5]\r\n'.encode(encoding))
    assert load(Sample, path) == Sample(name="Süd", ohms=[1, 2.5])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", 'name = "x"\nohm = [1]', "a.toml: unknown key 'ohm'; did you mean 'ohms'?"),
        ("a.toml", 'name = "x"\nohms = [1, "y"]', "a.toml: ohms[2]: should be a valid number"),
        ("a.toml", 'name = "x"\nohms = [true]', "ohms: true or false is not a value"),
        ("a.toml", 'name = "x"\nohms = [inf]', "ohms[1]: should be a finite number"),
        ("a.toml", "ohms = []", "a.toml: name: is required"),
        ("a.toml", "name = x", "line 1"),
        ("a.toml", "a = " + "[" * 5000, "not valid TOML"),
        ("a.json", '{"name": "x", "name": "y"}', "'name' stands twice"),
        ("a.json", "[]", "must be an object"),
    ],
    ids=range(9),
)
def test_a_mistake_is_named_with_its_file_and_place(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError) as refusal:
        load(Sample, tmp_path / name)
    assert message in str(refusal.value)


def test_what_is_no_readable_file_is_refused(tmp_path):
    (tmp_path / "large").write_bytes(b"x" * 11)
    with pytest.raises(InputError, match="larger than"):
        read_bytes(tmp_path / "large", 10)
    with pytest.raises(InputError, match="not a file"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        write_output(tmp_path / "large" / "below", "x")


def test_a_copy_beside_the_naming_file_comes_before_the_shipped_one(tmp_path):
    for folder in ("benches", "campaigns"):
        (tmp_path / folder).mkdir()
    assert tmp_path not in resolve("benches", "ntua", tmp_path / "campaigns").parents
    (tmp_path / "benches" / "ntua.toml").touch()
    assert resolve("benches", "ntua", tmp_path / "campaigns").samefile(tmp_path / "benches" / "ntua.toml")
    with pytest.raises(InputError, match="did you mean 'ntua'"):
        resolve("benches", "ntau")


def test_any_name_makes_a_file_name_on_any_system(tmp_path):
    assert [safe_name(text) for text in ("AUX", "com1.a", "AUX1", "\udcff")] == [
        "%41UX",
        "%63om1.a",
        "AUX1",
        "%ED%B3%BF",
    ]
    for ending in "12":
        write_output(tmp_path / f"settings-{safe_name('継電器' * 19 + ending)}.txt", "")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(("line", "name"), [("a =\u00a01", "NO-BREAK SPACE"), ("a = \u201cx\u201d", "QUOTATION MARK")])
def test_a_word_processor_s_character_is_named(line, name):
    with pytest.raises(InputError, match=f"line 2.*{name}"):
        parse_document(f"b = 1\n{line}\n", "typed")


def test_text_stays_text():
    assert [safe_name(text) for text in ("..", "a/b", "a%2Fb", "R1")] == ["%2E%2E", "a%2Fb", "a%252Fb", "R1"]
    assert [spreadsheet_text(text) for text in ("=1+1", " @x", "R1")] == ["'=1+1", "' @x", "R1"]
