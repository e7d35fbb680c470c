"""What the package says of itself, and the workflow that tests it on other systems."""

import json
import re
import subprocess
import tomllib

from tests import needs

WORKFLOW = needs.ROOT / ".github/workflows/test.yml"


def test_actionlint_finds_nothing_wrong_with_the_workflow():
    result = subprocess.run([needs.program("actionlint"), WORKFLOW], capture_output=True)
    assert result.returncode == 0, result.stdout


def test_the_workflow_runs_the_oldest_and_the_newest_python_that_we_claim():
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    claimed = re.findall(r"Python :: (3\.\d+)", " ".join(project["classifiers"]))
    tried = json.loads(re.search(r"python: (\[.*\])", WORKFLOW.read_text(encoding="utf-8"))[1])
    assert tried == [claimed[0], claimed[-1]]
    assert project["requires-python"] == f">={claimed[0]}"
