"""Which tests `make quick` leaves out. `pytest --retime` measures those that it runs, and writes slow.txt.

A test is slow if its cases take over `MOST_SECONDS` of CPU time on average, or if it uses a shared fixture
that does. One that has never been timed counts as quick.
"""

import os
from collections import defaultdict
from statistics import mean

import pytest

MOST_SECONDS = 0.5
LIST = "tests/slow.txt"
HEADING = "# Written by `make retime`. `make quick` leaves these tests out.\n"


def cpu_seconds():
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def function_of(test):
    return test.nodeid.partition("[")[0]


def listed(root):
    return set((root / LIST).read_text("utf-8").removeprefix(HEADING).split())


def pytest_addoption(parser):
    parser.addoption("--retime", action="store_true", help=f"note in {LIST} which of these tests are slow")


def pytest_configure(config):
    if config.getoption("retime"):
        config.pluginmanager.register(Stopwatch())


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(config, items):
    slow = listed(config.rootpath)
    for item in items:
        if function_of(item) in slow:
            item.add_marker("slow")


class Stopwatch:
    """The seconds travel in the reports, so that those of several processes arrive in one."""

    def __init__(self):
        self.shared, self.seconds = {}, defaultdict(list)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef, request):
        began = cpu_seconds()
        value = yield
        self.shared[request.node.nodeid, fixturedef.argname] = cpu_seconds() - began
        return value

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        began = cpu_seconds()
        outcome = yield
        used = [
            self.shared.get((node.nodeid, name), 0) for node in item.listchain() for name in item.fixturenames
        ]
        item.user_properties.append(("seconds", max([cpu_seconds() - began, *used])))
        return outcome

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self.seconds[function_of(report)].append(dict(report.user_properties)["seconds"])

    def pytest_sessionfinish(self, session):
        if hasattr(session.config, "workerinput"):
            return
        root = session.config.rootpath
        slow = {test for test in listed(root) - self.seconds.keys() if exists(root, test)}
        slow |= {test for test, seconds in self.seconds.items() if mean(seconds) > MOST_SECONDS}
        (root / LIST).write_text(HEADING + "".join(f"{test}\n" for test in sorted(slow)), "utf-8")


def exists(root, test):
    file, *_, name = test.split("::")
    return (root / file).is_file() and f"def {name}(" in (root / file).read_text("utf-8")
