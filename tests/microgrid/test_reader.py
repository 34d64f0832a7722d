import numpy as np
import pytest

import gridchance as gc

TEXT = """\
shortage_price: 0.6
surplus_price: 0.1
units:
- {name: diesel, kind: generator, min_power: 2, max_power: 6, cost_linear: 0.2}
- {name: battery, kind: storage, capacity: 4, initial_energy: 2, max_power: 1}
- {name: homes, kind: critical_load, demand: [3, 4, 5]}
- {name: roof, kind: solar, scenarios: [[0, 1, 2], [0, 2, 3]]}
- {name: feeder, kind: grid, max_power: 5, buy_price: [0.1, 0.2, 0.3], sell_price: [0, 0, -1e-2]}
"""
PRICES = "time,Price\n" + "".join(f"2022-07-14 {h // 2:02}:{h % 2 * 30:02},{10 * h}\n" for h in range(10))
COLUMN = "{file: prices.csv, column: price, timezone: Europe/Warsaw, scale: 0.001, %s}"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "prices.csv").write_text(PRICES)

    def load(old="", new=""):
        assert old in TEXT
        (tmp_path / "site.yaml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
        return gc.load_microgrid(tmp_path / "site.yaml")

    return load


def test_values_and_defaults(load):
    microgrid = load()
    diesel, *_, feeder = microgrid.units
    assert (diesel.initial_power, diesel.ramp, list(diesel.tangent_points)) == (0, None, [2, 4, 6])
    assert list(feeder.sell_price) == [0, 0, -0.01]
    assert list(microgrid.terms.probabilities) == [0.5, 0.5]
    assert microgrid.averaged().renewable.tolist() == [[0, 1.5, 2.5]]
    assert load("name: diesel", "name: 7").units[0].name == "7"
    assert load("name: diesel", "name: cafe\u0301").units[0].name == "caf\u00e9"


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ("steps: 3", [5, 25, 45]),
        ("start: 2022-07-14T02:00", [45, 65, 85]),
        ("start: 2022-07-13T23:00Z, steps: 3", [25, 45, 65]),
    ],
)
def test_a_series_from_a_file_is_averaged_to_the_step(load, window, expected):
    feeder = load("[0.1, 0.2, 0.3]", COLUMN % window).units[-1]
    np.testing.assert_allclose(1000 * feeder.buy_price, expected)


def test_a_scenario_from_a_file(load):
    np.testing.assert_allclose(load("[0, 2, 3]", COLUMN % "steps: 3").renewable[1], [0.005, 0.025, 0.045])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[3, 4, 5]", "[3, 4]", "same length.* demand of 'homes' has 2"),
        ("[0, 2, 3]", "[0, 2]", "'roof'.*scenario 2 has 2 values"),
        ("units:", "probabilities: [0.5, 0.4]\nunits:", "sum to 1, but they sum to 0.9"),
        ("units:", "probabilities: [1]\nunits:", "1 values, but there are 2 scenarios"),
        ("units:", "units:\n- {name: mill, kind: wind, scenarios: [[1, 1, 1]]}", "same number of scenarios"),
        ("max_power: 6", "max_powr: 6", "'diesel': Unknown field 'max_powr'. Did you mean 'max_power'"),
        ("units:", "step_hour: 2\nunits:", "Unknown field 'step_hour'"),
        ("units:", "step_hours: 1e12\nunits:", "step_hours"),
        ("kind: storage", "kind: battery", "'battery': Unknown kind"),
        ("kind: storage, ", "", "'battery': the field 'kind' is missing"),
        ("name: battery, ", "", "unit number 2: the field 'name' is missing"),
        ("name: battery", "name: diesel", "Several units have the name 'diesel'"),
        ("max_power: 6", "max_power: 1", r"'diesel': min_power \(2\) must not exceed max_power \(1\)"),
        ("capacity: 4", "capacity: -4", "'battery': field 'capacity': it should be greater than 0"),
        ("capacity: 4", "capacity: true", "'capacity': True is not a number"),
        ("capacity: 4", "capacity: 4 kWh", "'capacity': '4 kWh' is not a number"),
        ("[3, 4, 5]", "[3, .nan, 5]", "'homes': field 'demand': value 2: nan is not a finite"),
        ("[3, 4, 5]", "[3, -4, 5]", "'demand': value 2 is -4"),
        ("[3, 4, 5]", "3", "'demand': expected a list"),
        ("[[0, 1, 2], [0, 2, 3]]", "[0, 1, 2]", "'scenarios': scenario 1: expected a list"),
        ("shortage_price: 0.6", "shortage_price: 0", "shortage_price must be positive"),
        (TEXT, "", "expected the fields shortage_price"),
        ("[0.1, 0.2, 0.3]", COLUMN % "steps: 6", "'buy_price'.* no value for the step at 2022-07-14 05:00"),
        ("[0.1, 0.2, 0.3]", COLUMN % "start: 1/2/22", "start '1/2/22' is not one moment"),
        ("[0.1, 0.2, 0.3]", COLUMN % "steps: 1000000000", "more than the limit"),
        ("[0.1, 0.2, 0.3]", "{file: absent.csv, column: price}", "'feeder': field 'buy_price': .*absent.csv"),
    ],
)
def test_faults_are_named(load, old, new, message):
    with pytest.raises(gc.InputError, match=f"site.yaml: .*{message}"):
        load(old, new)


@pytest.mark.parametrize(
    ("rule", "limit"),
    [("self_discharge: 2", "min_energy"), ("self_discharge: 0.5, terminal_energy: 4", "terminal_energy")],
)
def test_a_unit_with_no_feasible_plan(load, rule, limit):
    with pytest.raises(gc.InfeasibleError, match=f"'battery' has no feasible plan.*{limit}"):
        load("capacity: 4", f"capacity: 4, {rule}")


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("[&u {name: a, kind: critical_load, demand: [1]}" + ", *u" * 10_000 + "]", "10,001 units"),
        (f"[{{name: a, kind: critical_load, demand: {[1] * 10_001}}}]", "10,001 steps"),
        ("[{name: a, kind: wind, scenarios: [&s [1]" + ", *s" * 10_000 + "]}]", "10,001 scenarios"),
    ],
    ids=["units", "steps", "scenarios"],
)
def test_limits(load, units, message):
    with pytest.raises(gc.InputError, match=f"{message}, more than the limit"):
        load(TEXT[TEXT.index("units:") :], f"units: {units}")
