"""Which files are changed, and which tests must notice."""

from pathlib import Path

from tests.mutation.changes import changes_to, is_component
from tests.needs import ROOT

#: The share of changes that must be caught on each side, in percent.
GOALS = {"gateware": 95, "host": 90}

#: The cores that the controller contains.
IN_CONTROLLER = "transmitter.py", "decoder.py", "expander.py"
#: It holds the controller's `busy` to its promise.
SKIPPING = "tests/sim/virtual/test_engines.py::test_skipping_idle_time_changes_nothing"

#: For each part of the host: the files that guard it, and its tests. Only the quick ones run.
HOST_PARTS = {
    "current": (
        """host/installation/current.py host/output/shared_supply.py host/output/boards.py
        host/output/link_group.py host/output/lane_groups.py host/output/fades.py
        gateware/shared_timing.py""",
        """tests/host/installation/test_current.py tests/host/installation/test_supply.py
        tests/gateware/test_shared_timing.py tests/host/output
        tests/host/combinations/test_shared_supply.py""",
    ),
    "delivery": (
        "host/link/session.py host/link/pacing.py host/link/connection.py",
        """tests/host/link/test_session.py tests/host/link/test_whole_frames.py
        tests/host/link/test_pacing.py tests/host/link/test_delivery.py
        tests/host/link/test_link_lifetime.py tests/host/link/test_counters.py
        tests/host/link/test_deflate.py tests/host/link/test_pacer.py
        tests/host/link/test_connection.py""",
    ),
    "flashing": (
        "host/tools/flashing.py boards/programmer.py boards/remedies.py",
        """tests/host/tools/test_flashing.py tests/host/tools/test_flashing_replug.py
        tests/host/tools/test_flashing_remedies.py tests/boards/test_programmer.py""",
    ),
    "page": (
        "host/web/guard.py host/web/schema.py",
        "tests/host/web tests/host/bridge/wled tests/host/bridge/test_state_file.py",
    ),
}
HOST_TESTS = {file: tests.split() for files, tests in HOST_PARTS.values() for file in files.split()}


def read(file):
    return (ROOT / file).read_text(encoding="utf-8")


def all_changes(side):
    gateware = (path.relative_to(ROOT).as_posix() for path in sorted(ROOT.glob("gateware/**/*.py")))
    files = HOST_TESTS if side == "host" else [f for f in gateware if is_component(read(f))]
    return [change for file in files for change in changes_to(file, read(file))]


def having(folder, *texts):
    paths = sorted((ROOT / "tests" / folder).rglob("test_*.py"))
    return [str(path) for path in paths if any(text in read(path) for text in texts)]


def stages(file):
    """The tests that could notice a change to `file`, likeliest first.

    For a component these are its own, then those of whole boards, then the proofs.
    """
    if file in HOST_TESTS:
        return [HOST_TESTS[file]]
    path = Path(file)
    own = [str(ROOT / "tests" / path.with_name(f"test_{path.name}"))]
    boards = [*having("gateware", "Client(", "powered("), str(ROOT / SKIPPING)]
    proofs = having("formal", f".{path.stem} import", f" {path.stem.title()}(")
    if path.name == "top.py":
        return [boards, proofs]
    if path.name == "decoder.py":
        own += having("gateware", "run_chain(")
    in_controller = path.name in IN_CONTROLLER or path.parent.name == "controller"
    return [own, boards if in_controller else [], proofs]
