import pytest

from gridchance import yaml_files
from gridchance.errors import InputError
from gridchance.yaml_files import parse_yaml, read_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "a.yaml").write_bytes(f"---{line_end}name: café  # note{line_end}size: 2".encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"name": "café", "size": 2}


def test_scalars_are_not_rewritten():
    values = parse_yaml("[1e-5, 010, 1:30, no, 2022-07-14, true, -.5, ~]", "text")
    assert values == [1e-5, "010", "1:30", "no", "2022-07-14", True, -0.5, None]


def test_merged_keys_may_be_overridden():
    assert parse_yaml("- &a {x: 1, y: 2}\n- {<<: *a, y: 3}", "text")[1] == {"x": 1, "y": 3}


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2.*'a' appears twice"),
        ("a:\xa01\nb: 2", "Line 1 has a no-break space"),
        ("a:\n\tb: 2", "Line 2 has a tab"),
        ("```yaml\na: 1\n```", "Line 1 has a Markdown code fence"),
        ("a: !!python/object/apply:builtins.print [1]", "not valid YAML"),
        ("a: !!bool perhaps", "not valid YAML"),
        ("a: !!timestamp soon", "not valid YAML"),
        ("a: !!int ''", "not valid YAML"),
        ("a: \x00", "not valid YAML"),
        ("[" * 1000, "nested more than"),
        ("&a [*a]", "refer to themselves"),
        (LAUGHS, "once aliases are expanded"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "text")


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    path = tmp_path / "a.yaml"
    with pytest.raises(InputError, match="Cannot read"):
        read_yaml(path)
    path.write_bytes("a: 1\nb: café".encode("cp1252"))
    with pytest.raises(InputError, match="line 2: the text is not UTF-8"):
        read_yaml(path)
    monkeypatch.setattr(yaml_files, "MAX_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        read_yaml(path)
