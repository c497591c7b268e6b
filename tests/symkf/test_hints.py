"""Messages and comments that say what to do next, or which unit a time is in."""

import pytest

import symkf
from helpers import model
from symkf import Filter, FilterError, InputError

STAMPS = ["2026-03-01 22:00", "2026-03-01 22:02"]


def timed(time, dynamics="x + dt"):
    return model(["x"], {"z": "x"}, dynamics=[dynamics], columns={"t": time})


@pytest.mark.parametrize("lang", ["c", "python"])
@pytest.mark.parametrize(
    ("time", "unit"),
    [
        ({"unit": "minutes"}, "minutes."),
        ("stamp/3600", "hours, judging by [columns] t."),
        ("stamp", None),
        ("stamp - 5", None),
        ("frame/30", None),
    ],
)
def test_exported_code_names_the_unit_of_time_only_if_it_is_known(lang, time, unit, tmp_path):
    text = symkf.export(timed(time), tmp_path, lang=lang, rule="ekf")[0].read_text()
    said = [line for line in text.replace("`", "").splitlines() if "dt and t are in" in line]
    assert [f"are in {unit}" in line for line in said] == ([True] if unit else [])


@pytest.mark.parametrize(
    ("time", "times", "step"),
    [
        ("t", STAMPS, "120 seconds, since [columns] gives t no other unit"),
        ({"unit": "minutes"}, STAMPS, "2 minutes"),
        ("t", [0, 7], "7"),
    ],
)
def test_a_failed_row_gives_its_dt(time, times, step):
    with pytest.raises(FilterError) as failure:
        Filter(timed(time, "x + sqrt(1 - dt)"), "ekf").run({"t": times, "z": [0, 0]})
    assert str(failure.value).endswith(f"In this row, dt is {step}")


def test_a_divergence_gives_the_usual_dt():
    kf = Filter(timed({"unit": "minutes"}, "x*exp(5*dt)"), "ekf")
    assert "The usual dt is 2 minutes." in " ".join(kf.run({"t": STAMPS, "z": [0, None]}).notes)


def test_a_date_that_is_not_iso_points_to_format():
    with pytest.raises(InputError, match=r"need a format in the model's \[columns\]"):
        Filter(timed("t")).run({"t": ["01/03/2026 22:00"], "z": [0]})


def test_tune_without_a_simulation_offers_a_log():
    with pytest.raises(InputError, match=r"no \[simulation\] section.*or pass a log"):
        symkf.tune(timed("t"))


@pytest.mark.parametrize(
    ("Q", "R", "advice"),
    [
        ([["push"]], [["twice_r"]], "run symkf fit --free q,r."),
        ([["1/mass"]], "matrix", "name its sizes in [parameters], and run symkf fit --free A,B."),
    ],
)
def test_the_advice_to_fit_names_the_parameters_of_the_noise(Q, R, advice):
    system = model(
        ["x"],
        {"z": "x"},
        dynamics=["x/mass"],
        Q=Q,
        R=R,
        parameters={"mass": 2, "q": 1, "r": 1, "twice_r": "2*r", "matrix": [[1]]},
        definitions={"push": "q/mass"},
    )
    notes = Filter(system, "ekf").run({"z": [9, -9, 9]}).notes
    assert notes[-1] == f"To estimate the noise, {advice}"
