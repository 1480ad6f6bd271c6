import shlex

import numpy as np
import pytest

import bayesrepair as br
from bayesrepair.cli.models import chosen_models
from bayesrepair.cli.parser import build_parser
from bayesrepair.registry import models
from tests.cli.running import QUICK, run, run_json
from tests.nonparametric.fleets import poisson
from tests.support import ROOT, dataset

STORED = {name: ROOT / "tests" / "stored" / f"{name}-format-2.nc" for name in models()}
FIT = STORED["TrendRenewal"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def typed(*words):
    words = ["fit", "log.csv", *words]
    arguments = build_parser(words)[0].parse_args(words)
    return list(chosen_models(arguments.model or ["TrendRenewal"], arguments).values())


@pytest.mark.parametrize(
    ("line", "model"),
    [
        ("--trend loglinear --frailty none", br.TrendRenewal("loglinear")),
        ("--covariates a,b --covariates 'c (kN)'", br.TrendRenewal(covariates=["a", "b", "c (kN)"])),
        ("--model hrp --frailty two_point", br.TrendRenewal("constant", "weibull", "two_point")),
        (
            "--model virtual-age --repair ara --memory 2 --count-factor",
            br.VirtualAge(repair="ara", memory=2, count_factor=True),
        ),
        ("--model 'LoadSharing(4, required=2)' --load 'Load (kN)'", br.LoadSharing(4, 2, "Load (kN)")),
        (
            "--model Degradation --path gamma --threshold 7.5 --resolution 0.1",
            br.Degradation("gamma", 7.5, resolution=0.1),
        ),
        ("--model PeriodicTest.hokstad_frovig --repair partial", br.PeriodicTest.hokstad_frovig("partial")),
        (
            "--model PeriodicTest --states ok,bad --rates '{(ok, bad): rate}' --critical bad",
            br.PeriodicTest(["ok", "bad"], {("ok", "bad"): "rate"}, critical=["bad"]),
        ),
        (
            "--covariates x --prior shape=1 --prior 'scale=between(3, 9)' --prior 'coef[x]=Normal(mu=-1, sigma=2)'",
            br.TrendRenewal(
                covariates=["x"],
                priors={"shape": 1, "scale": br.Prior.between(3, 9), "coef": {"x": br.Prior("Normal", mu=-1, sigma=2)}},
            ),
        ),
    ],
)
def test_flags_make_the_model(line, model):
    assert typed(*shlex.split(line)) == [model]


@pytest.mark.parametrize("name", STORED)
def test_a_model_can_be_given_as_it_prints_or_as_its_json(name, tmp_path):
    model = br.load(STORED[name]).model
    (tmp_path / "model.json").write_text(model.to_json())
    assert typed("--model", repr(model)) == typed("--model", "model.json") == [model]


def test_a_flag_goes_to_each_model_that_has_a_use_for_it():
    found = typed(*shlex.split("--model TrendRenewal --model BrownProschan --frailty gamma --prior p_perfect=0.5"))
    assert found == [br.TrendRenewal(frailty="gamma"), br.BrownProschan(priors={"p_perfect": 0.5})]


def test_the_list_of_models_has_every_class_and_option(capsys):
    status, out, _ = run(capsys, "fit --list-models")
    assert status == 0
    assert all(f"{name}:" in out for name in models())
    assert all(word in out for word in ("--ageing-factor", "kijima1", "wiener", "hokstad_frovig", "HTRP"))


def test_fit_then_forecast_gives_what_python_gives(capsys):
    found = run_json(capsys, f"fit valve_seats {QUICK} --save fit.nc")
    fit = br.TrendRenewal().fit(dataset("valve_seats"), draws=300, tune=300, random_seed=1)
    assert [row["median"] for row in found["summary"]] == fit.summary()["median"].tolist()
    assert run(capsys, "describe fit.nc")[1].strip() == repr(fit)

    found = run_json(capsys, "forecast fit.nc --horizon 365 --seed 2 --spares 0.8 --systems 251,328 --new-units 1")
    forecast = fit.forecast(365, systems=["251", "328"], new_units=1, random_seed=2)
    assert found["spares"] == forecast.spares(0.8)
    assert {row["system"]: row["mean"] for row in found["table"]} == forecast.table()["mean"].to_dict()


def test_a_model_with_a_table_of_its_own_reads_it(capsys):
    stored = br.load(STORED["PeriodicTest"])
    stored.data.frame.rename(columns={"state": "Found"}).to_csv("tests.csv", index=False)
    line = f"fit tests.csv --model {shlex.quote(repr(stored.model))} --columns state=Found {QUICK}"
    assert [row["parameter"] for row in run_json(capsys, line)["summary"]] == list(stored.summary().index)
    assert "no use for --ties" in run(capsys, f"{line} --ties merge")[2]


def test_the_cube_is_printed_drawn_and_saved_and_saved_fits_compare_alike(capsys, tmp_path):
    found = run_json(capsys, f"compare valve_seats {QUICK} --plot cube.svg --folder fits")
    table = {row["model"]: row for row in found["table"]}
    assert table["TRP"]["max_loglik"] == pytest.approx(-343.66, abs=0.01)
    assert (found["ties_decide"], found["winner"], len(found["tests"])) == (True, None, 12)
    assert "<svg" in (tmp_path / "cube.svg").read_text()

    again = run_json(capsys, "compare fits/HPP.nc fits/NHPP.nc --plot two.png")
    assert {row["model"]: row["elpd"] for row in again["table"]} == pytest.approx(
        {name: table[name]["elpd"] for name in ("HPP", "NHPP")}
    )


def test_chosen_models_are_compared_under_their_names(capsys, tmp_path):
    status, out, err = run(capsys, f"compare valve_seats --model HPP --model wear=TrendRenewal {QUICK} --report r.html")
    assert status == 0
    assert "elpd" in out
    assert "Fitting wear" in err
    assert "is about wear" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_groups_go_on_from_their_folder_and_one_that_fails_loses_no_other(capsys, tmp_path):
    site = np.repeat(["a", "b", "idle"], 5)
    poisson(np.random.default_rng(0), np.where(site == "idle", 0, 1), 5, site=site).write("log.csv")
    line = "fit log.csv --by site --folder fits --draws 300 --tune 300"
    status, first, err = run(capsys, f"{line} --workers 2")
    assert status == 3
    assert "No fit for idle" in err
    assert len(list((tmp_path / "fits").iterdir())) == 2
    second = run(capsys, f"{line} --report groups.html")[1]
    assert "2 of them from saved files" in second
    assert first.split("\n\n")[1] == second.split("\n\n")[1]
    assert "No fit for idle" in (tmp_path / "groups.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit valve_seats --model Weibull", "VirtualAge"),
        ("fit valve_seats --model 'TrendRenewal(trend='", "not understood"),
        ("fit valve_seats --model 'TrendRenewal(shape=1)'", "no option 'shape'"),
        ("fit valve_seats --model 'TrendRenewal(covariates=3)'", "not understood"),
        ("fit valve_seats --model 'TrendRenewal(trend=__import__(os))'", "Unknown trend"),
        ("fit valve_seats --model LoadSharing", "needs --components"),
        ("fit valve_seats --model missing.json", "missing.json"),
        ("fit valve_seats --model NHPP --frailty gamma", "contradicts"),
        ("fit valve_seats --model RepairAlert", "caught"),
        ("fit valve_seats --model Degradation --threshold 1", "table of its own"),
        ("fit valve_seats --trend cubic", "'power'"),
        ("fit valve_seats --repair ara", "VirtualAge"),
        ("fit valve_seats --covariates site", "no covariate"),
        ("fit valve_seats --prior shape", "not understood"),
        ("fit valve_seats --prior 'shape=LogNormal(0, 1)'", "Name each"),
        ("fit valve_seats --prior slope=1", "no parameter 'slope'"),
        ("fit valve_seats --prior shape=-1", "shape must be"),
        pytest.param(f"fit valve_seats --prior shape=1{'0' * 400}", "shape is inf", id="huge"),
        ("fit valve_seats --seed -1", "whole number"),
        ("fit valve_seats --save nowhere/fit.nc", "no folder"),
        ("fit valve_seats --save a --report a", "would overwrite"),
        ("fit valve_seats --horizon 9", "for the report"),
        ("fit valve_seats --report a.html --cost-pm 1", "both"),
        ("compare valve_seats --model HPP", "twice or more"),
        ("compare valve_seats --memory 2", "VirtualAge"),
        ("compare valve_seats --frailty none", "for a cube"),
        ("compare valve_seats closing_valves", "one log"),
        (f"compare {FIT} {STORED['PeriodicTest']}", "data"),
        (f"compare {FIT} other.nc --draws 5", "--draws"),
        (f"mcf {FIT}", "saved fit"),
        ("forecast valve_seats --horizon 1", "--save"),
        ("forecast missing.nc --horizon 1", "cannot be opened"),
        (f"forecast {FIT} --horizon 1 --systems nobody", "no system nobody"),
        (f"forecast {FIT} --horizon 1 --planned soon", "interval"),
        (f"forecast {STORED['PeriodicTest']} --horizon 1", "does not apply"),
    ],
)
def test_bad_input_gives_2_and_its_cause(capsys, line, words):
    status, out, err = run(capsys, line)
    assert (status, out) == (2, "")
    assert words in err.splitlines()[-1]


def test_the_result_is_printed_even_if_its_file_cannot_be_written(capsys, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(br.Fit, "save", full_disk)
    status, out, err = run(capsys, f"fit valve_seats {QUICK} --save fit.nc")
    assert status == 2
    assert "shape" in out
    assert "No space left" in err
