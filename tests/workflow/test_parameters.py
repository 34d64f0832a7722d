import pytest

import gridchance as gc
from gridchance.workflow.claims import markdown_text
from gridchance.workflow.notebooks import find_notebook, read_parameter_file, study_names
from gridchance.workflow.parameters import (
    check_parameters,
    declared_parameters,
    join_moment,
    present_parameters,
)

CELL = """
risk = 0.05  # ε, a probability
count = 5
quiet = False
day = "# no comment"
# bus numbers
buses = [
    10,
]  # fmt: skip
files = ["a"]
areas = {}
output_dir = ""
"""
DECLARED = declared_parameters(CELL)


def test_descriptions_come_from_comments():
    assert [DECLARED[name].description for name in ("risk", "day", "buses")] == [
        "ε, a probability",
        "",
        "bus numbers",
    ]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("risk", "1e-5", 1e-5),
        ("risk", 1, 1.0),
        ("count", "1e4", 10_000),
        ("count", str(2**62 + 1), 2**62 + 1),
        ("quiet", "false", False),
        ("quiet", "Yes", True),
        ("day", 2020, "2020"),
        ("buses", "[3, '4']", [3, 4]),
        ("buses", "7", [7]),
        ("files", "wind, 2006 [1].csv", ["wind, 2006 [1].csv"]),
        ("areas", "{1: north}", {1: "north"}),
    ],
)
def test_values_take_their_defaults_types(name, given, expected):
    value = check_parameters(DECLARED, {name: given})[name]
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("risk", "0,05"),
        ("risk", "nan"),
        ("count", 2.5),
        ("count", True),
        ("quiet", "maybe"),
        ("buses", "[x]"),
        ("areas", "3"),
        ("day", [1]),
    ],
)
def test_values_that_do_not_fit_are_refused(name, given):
    with pytest.raises(gc.InputError, match=f"Parameter {name} must be"):
        check_parameters(DECLARED, {name: given})


def run_cells(*cells, study="demo"):
    namespace = {"In": ["", *cells, "study = start_study()"]}
    for cell in cells:
        exec(cell, namespace)
    return gc.start_study(study, namespace), namespace


def test_a_notebook_repairs_what_papermill_injects_and_refuses_misspelt_names():
    study, namespace = run_cells(CELL, '# Parameters\nrisk = "1e-5"\nquiet = "false"\n')
    assert (namespace["risk"], namespace["quiet"], study.parameters["count"]) == (1e-5, False, 5)
    with pytest.raises(gc.InputError, match=r"Unknown parameter 'rsk'\. Did you mean 'risk'"):
        run_cells(CELL, "# Parameters\nrsk = 0.1\n")


def test_an_interactive_notebook_may_rerun_cells_and_compute_a_parameter():
    study, _ = run_cells(CELL, "later = 3", CELL.replace("count = 5", "count = 5 * 2"), "risk = 0.2")
    assert (study.parameters["risk"], study.parameters["count"]) == (0.2, 10)


def test_parameter_files_are_flat_or_in_sections(tmp_path):
    notebook, file = find_notebook("reserve_vertex"), tmp_path / "params.yaml"
    for text in "beta: 1e-6", "microgrid: {seed: 1}\nreserve_vertex: {beta: 1e-6}":
        file.write_text(text)
        assert read_parameter_file(file, notebook) == {"beta": 1e-6}
    for text, message in {
        "betta: 1": "Did you mean 'beta'",
        "microgrid: {}": "no section 'reserve_vertex'",
        "microgrid: {}\nreserve_vertx: {}": "Did you mean 'reserve_vertex'",
        "reserve_vertx: {beta: 0.1}": "Did you mean 'reserve_vertex'",
        "- 1": "name: value",
    }.items():
        file.write_text(text)
        with pytest.raises(gc.InputError, match=rf"params\.yaml.*{message}"):
            read_parameter_file(file, notebook)


def test_users_text_stays_text_in_markdown():
    assert markdown_text("<b>a|b</b>\n$x_1$ *") == r"\<b\>a\|b\</b\> \$x\_1\$ \*"


def test_numbers_with_commas_are_shown_the_form_of_a_list():
    with pytest.raises(gc.InputError, match=r"Write a list as \[3,12\]"):
        check_parameters(declared_parameters("hours = []"), {"hours": "3,12"})


@pytest.mark.parametrize(
    ("study", "given", "expected"),
    [
        (
            "day_ahead",
            {"farm_buses": "5", "capacities": "148.3"},
            {"farm_buses": [5], "farm_capacity": [148.3]},
        ),
        ("day_ahead", {"forecast_columns": "1"}, {"forecast_columns": ["1"]}),
        ("day_ahead", {"actual_columns": "[1, 2]"}, {"actual_columns": ["1", "2"]}),
        ("reserve_vertex", {"source": "a.csv", "hours": "3"}, {"forecast": ["a.csv"], "hours": [3]}),
        ("feeder", {"source": "a.csv", "margin": "0.02"}, {"pv_source": ["a.csv"], "margin": 0.02}),
        ("feeder", {"margin": "auto"}, {"margin": "auto"}),
        ("microgrid", {"source": "a.csv", "samples": "9"}, {"source": ["a.csv"], "validation_samples": 9}),
    ],
)
def test_a_studys_values_arrive_under_its_names_and_in_its_types(study, given, expected):
    assert repr(check_parameters(find_notebook(study).parameters, given)) == repr(expected)


def test_every_empty_list_states_its_type():
    bare = [
        (study, name)
        for study in study_names()
        for name, parameter in find_notebook(study).parameters.items()
        if parameter.default == [] and parameter.example is None
    ]
    assert bare == [("reserve_sizing", "data_capacity")]  # which takes numbers, or columns' names


@pytest.mark.parametrize(("declared", "given"), [("farm_buses", "wind_buses"), ("wind_buses", "farm_buses")])
def test_papermill_reaches_a_present_and_a_released_notebook_by_the_other_name(declared, given):
    cell, injected = f'{declared} = [10]\noutput_dir = ""', f'# Parameters\n{given} = "5"\n'
    study, namespace = run_cells(cell, injected, study="start_here")
    assert study.parameters[declared] == namespace[declared] == [5]
    with pytest.raises(gc.InputError, match="two names of one parameter"):
        run_cells(cell, f"{injected}{declared} = 6", study="start_here")


def test_a_users_own_parameter_is_no_alias():
    study, _ = run_cells('source = ["a"]\nforecast = 1\noutput_dir = ""', study="start_here")
    assert (study.parameters["source"], study.parameters["forecast"]) == (["a"], 1)


def test_a_file_may_use_released_names(tmp_path):
    (file := tmp_path / "town.yaml").write_text("source: wind.csv")  # which is nearly the section `sources`
    assert read_parameter_file(file, find_notebook("start_here")) == {"source": ["wind.csv"]}


def test_stored_parameters_compare_under_their_present_names():
    stored = {"source": ["a"], "margin": 0.0}
    assert present_parameters("feeder", stored) == {"pv_source": ["a"], "margin": "auto"}
    assert present_parameters("voltage_online", stored) == {"pv_source": ["a"], "margin": 0.0}


@pytest.mark.parametrize(
    ("day", "start", "moment"),
    [
        ("", "", ""),
        ("2020-10-14", "", "2020-10-14T00:00"),
        ("2020-10-14", "6:30", "2020-10-14T06:30"),
        ("", "2020-10-14T06:00+02:00", "2020-10-14T06:00+02:00"),
    ],
)
def test_day_and_start_make_one_moment(day, start, moment):
    assert join_moment(day, start) == moment


@pytest.mark.parametrize(("day", "start"), [("", "06:00"), ("2020-10-14", "2020-10-15T06:00")])
def test_a_start_needs_exactly_one_date(day, start):
    with pytest.raises(gc.InputError, match="time of day"):
        join_moment(day, start)
