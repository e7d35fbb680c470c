import runpy

from tests.needs import ROOT


def output(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out.splitlines()


def test_the_transmitter_in_a_users_design(capsys):
    assert output("own_design.py", capsys) == [
        "ff0000 000000 000000 000000",
        "000000 ff0000 000000 000000",
        "000000 000000 ff0000 000000",
    ]


def test_the_strip_model_checking_a_users_driver(capsys):
    good, bad, first_fault, _ = output("check_own_driver.py", capsys)
    assert good == "1000 and 1100 at 3.2MHz: right colours, 0 faults"
    assert bad == "100 and 110 at 2.4MHz: right colours, 71 faults"  # the last has no low time
    assert "pixel 0, bit 0: a high time of 417 ns" in first_fault
