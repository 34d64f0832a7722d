import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from gridchance.errors import InputError
from gridchance.grid import load_network
from gridchance.grid.formats.m_file import read_m_file
from gridchance.grid.formats.matpower import from_matpower

TEXT = Path(__file__).with_name("four_bus.m").read_text("utf-8")
NEXT_LINE = TEXT.count("\n") + 1


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        (tmp_path / "own.m").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_network(tmp_path / "own.m")

    return write_and_load


SPELLINGS = {
    "as it is": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "no-break spaces": TEXT.replace("\t", "\xa0"),
    "commas": re.sub(r"(?<=\d)\t", ",", TEXT),
    "no semicolons": TEXT.replace(";\n", "\n").rstrip(),
    "rows on one line": TEXT.replace(";\n\t", "; "),
    "comments in tables": TEXT.replace("0.9;", "0.9; % it's ]; 1 2 3\n% 9 9 9;"),
    "continued rows": TEXT.replace("\t230", " ... base\n 230"),
    "transposed names": TEXT + "mpc.gen_name = {'Dam', 'Weir'}';\n",
    "block comment": TEXT + "%{\nmpc.baseMVA = 1;\n%}\n",
    "arithmetic in tables": TEXT.replace("20.5", "41/2")
    .replace("\t60", "\tsqrt(3600)")
    .replace("1200", "1.2d3"),
    "another name": TEXT.replace("mpc", "grid") + "end\n",
    "script": TEXT.partition("\n")[2],
    "version 1": TEXT.replace("mpc =", "[baseMVA, bus, gen, branch, areas, gencost] =").replace("mpc.", ""),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_give_the_same_network(load, case, assert_same, content):
    assert_same(load(content), load_network(case))


def test_statements_convert_units_and_edit_tables(load, case, assert_same):
    network = load(
        TEXT
        + """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, KV] = idx_bus;
        define_constants;
        volts = mpc.bus(1, KV) * 1e3; watts = mpc.baseMVA * 1e6;  % ohms and kW above
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / watts);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
        mpc.bus(2:end, QD) = mpc.bus(2:end, PD) * tan(acos(0.8));
        mpc.branch(end, ANGMAX) = 25;
        """
    )
    case["branch"][:, 2:4] /= 529
    case["bus"][:, 2:4] = case["bus"][:, [2]] * [1e-3, 0.75e-3]
    case["branch"][3, 12] = 25
    assert_same(network, load_network(case))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2 + 2^-1", [[-3.5]]),
        ("2^3^2 - 8/4/2", [[63]]),
        ("[1 -2, 3 - 4, 5-6 (7)]", [[1, -2, -1, -1, 7]]),
        ("2.*[1 2; 3 4]'", [[2, 6], [4, 8]]),
        ("[1 2] .^ [3 2]", [[1, 4]]),
        ("[1:3 Inf]", [[1, 2, 3, np.inf]]),
    ],
)
def test_arithmetic_follows_matlab(expression, value):
    np.testing.assert_array_equal(read_m_file(f"mpc.x = {expression};".encode())["x"], value)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "if mpc.baseMVA == 100",
        "for k = 1:4",
        "disp(mpc.bus)",
        "mpc.baseMVA += 1;",
        "mpc.bus(mpc.bus(:, 2) == 1, 3) = 0;",
        "mpc.bus(5, :) = mpc.bus(4, :);",
        "mpc.branch(2, :) = [];",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(:, 3) = [1 2];",
        "x = 1:1e12;",
        "x = " + "(" * 500 + "1" + ")" * 500,
        "x = [1 2",
    ],
    ids=lambda statement: statement[:40],
)
def test_other_statements_are_refused_by_line(load, statement):
    with pytest.raises(InputError, match=rf"own\.m.*line {NEXT_LINE}\b"):
        load(TEXT + statement)


@pytest.mark.parametrize("call", ["system('touch made')", "[__import__('os').mkdir('made')]"])
def test_nothing_is_executed(load, tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        load(f"{TEXT}mpc.baseMVA = {call};")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("\t20.5", ""), "line 9 has 12 values"),
        (TEXT.replace("20.5", "20,5"), "line 9 seems to have decimal commas"),
        (TEXT.replace("20.5", "20.5MW"), "on line 9, `MW`"),
        (TEXT.replace("-12.5", "−12.5"), "on line 10, `−`"),
        (TEXT[: TEXT.index("0.015")], "do not match from line 21"),
        (TEXT + "return\nmpc.baseMVA = 1;", "follows the end"),
        ("% A comment", "has no baseMVA, bus, gen, branch"),
        ("mpc.bus = [" + "1;" * 500_001 + "]", "at most 500,000 rows"),
        ("x = 'a';" * 20_001, "at most 20,000 statements"),
    ],
    ids=range(9),
)
def test_faults_are_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@settings(max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 6), st.text("[](){};,:='%.+-*^ \n019eInf", max_size=4))
def test_a_damaged_file_raises_nothing_but_input_errors(at, removed, inserted):
    with suppress(InputError):
        network = from_matpower(
            "damaged", read_m_file((TEXT[:at] + inserted + TEXT[at + removed :]).encode())
        )
        assert np.isfinite(network.admittance.data).all()
