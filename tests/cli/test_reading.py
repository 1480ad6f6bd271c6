import inspect
import io
import shlex
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.cli import notation
from bayesrepair.cli.messages import in_flags
from bayesrepair.cli.parser import READER
from bayesrepair.readers import formats
from tests.cli.running import run, run_json
from tests.data.samples import FORMATS, assert_pumps


@pytest.fixture(autouse=True)
def in_the_samples(monkeypatch):
    monkeypatch.chdir(FORMATS)


def test_every_argument_and_layout_of_the_reader_is_in_the_help():
    assert set(READER) == set(inspect.signature(br.read).parameters) - {"source"}
    assert all(name in READER["format"]["help"] for name in formats.FORMATS)


@pytest.mark.parametrize(
    "line",
    [
        "gaps.csv --times gaps",
        "minitab.csv --format minitab",
        "work_orders.csv --columns system=Asset,time=Date --columns 'event=Work type' --assets assets.csv --unit days "
        "--events Corrective=failure,Preventive=planned,Inspection=none --end 2024-12-31",
    ],
)
def test_flags_reach_the_reader(capsys, tmp_path, line):
    assert run_json(capsys, f"describe {line} --write {tmp_path / 'tidy.csv'}")["systems"] == 4
    assert_pumps(br.read(tmp_path / "tidy.csv"))


@pytest.mark.parametrize("path", sorted((FORMATS / "refuse").iterdir()), ids=lambda path: path.name)
def test_a_file_that_must_be_refused_gives_2_and_one_line(capsys, path):
    status, out, err = run(capsys, f"describe refuse/{path.name}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"error: {path.name}")


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("no_end.csv", '--end="last_event"'),
        ("no_codes.csv", '--format="minitab"'),
        ("day_or_month.csv", "--dayfirst=False"),
    ],
)
def test_the_way_out_that_a_message_gives_can_be_typed(capsys, line, way_out):
    assert way_out in run(capsys, f"describe refuse/{line}")[2]
    assert way_out not in run(capsys, f"describe refuse/{line} {way_out}")[2]


def test_messages_are_put_in_terms_of_flags_but_models_and_values_are_left():
    message = """TrendRenewal(trend='power') met 'end=3': give trend=, other= or events={"Run in": None}."""
    expected = """TrendRenewal(trend='power') met 'end=3': give --trend=, other= or --events='Run in=None'."""
    assert in_flags(message, {"--trend", "--end", "--events"}) == expected


@given(
    st.dictionaries(
        st.from_regex(r"[A-Z][a-z ,]{0,6}[a-z]", fullmatch=True), st.sampled_from(["failure", None]), min_size=1
    )
)
def test_a_dict_in_a_message_reads_back_from_its_flags(events):
    words = shlex.split(in_flags(f"events={events}", {"--events"}))
    assert notation.pairs([word.removeprefix("--events=") for word in words], "--events") == events


def test_a_log_can_come_down_a_pipe(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((FORMATS / "tidy.csv").read_bytes())))
    assert run_json(capsys, "describe -")["events"]["failure"] == 6


def test_a_warning_is_one_line_on_standard_error(capsys):
    status, out, err = run(capsys, "describe valve_seats --ties merge")
    assert status == 0
    assert "46 failure" in out
    assert "Nelson and Doganaksoy" in out
    assert err.startswith("warning: ")
    assert err.count("\n") == 1


def test_mcf_gives_the_librarys_figures(capsys, tmp_path):
    found = run_json(capsys, f"mcf valve_seats --at 323,9999 --plot {tmp_path / 'mcf.png'}")
    assert found["table"][0]["se"] == pytest.approx(0.109740, abs=1e-6)
    assert found["table"][1]["mcf"] is None
    assert found["trend_tests"][0]["test"] == "laplace"
    assert (tmp_path / "mcf.png").read_bytes().startswith(b"\x89PNG")


def test_a_label_cannot_give_orders_to_the_terminal(capsys, tmp_path):
    (tmp_path / "log.csv").write_text("system,time,event\nA\x1b[2J,1,failure\nA\x1b[2J,5,end\nB,5,end\n")
    status, out, _ = run(capsys, f"mcf {tmp_path / 'log.csv'} --by system")
    assert status == 0
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("describe valve_seat", "valve_seats"),
        ("describe refuse", "refuse"),
        ("describe valve_seats --unit hours", "converts no ages"),
        ("describe tidy.csv --columns Asset", "KEY=VALUE"),
        ("describe tidy.csv --write tidy.csv", "would overwrite an input"),
        ("describe tidy.csv --plot a.doc", ".png"),
        ("describe tidy.csv --plot nowhere/a.png", "no folder nowhere"),
        ("describe tidy.csv --resolution nan", "resolution"),
        ("describe tidy.csv --encoding klingon", "klingon"),
        ("describe tidy.csv --frobnicate", "unrecognized"),
        ("mcf tidy.csv --level 95", "between 0 and 1"),
        ("mcf tidy.csv --by site", "no column 'site'"),
        ("plot tidy.csv", "invalid choice"),
    ],
)
def test_bad_input_gives_2_and_its_cause(capsys, line, words):
    status, out, err = run(capsys, line)
    assert (status, out) == (2, "")
    assert words in err


def test_help_describe_and_mcf_import_nothing_heavy():
    script = """
import sys
from bayesrepair.cli import main
assert main(["--help"]) == main(["fit", "--help"]) == main(["compare", "-h"]) == 0
assert not {"numpy", "pandas"} & set(sys.modules)
assert main(["describe", "valve_seats"]) == main(["mcf", "valve_seats"]) == 0
assert not {"pymc", "pytensor", "numba", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_module_runs_as_a_program_and_gives_its_status():
    done = subprocess.run([sys.executable, "-m", "bayesrepair", "forecast"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "--horizon" in done.stderr
