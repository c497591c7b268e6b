"""What `fit` says and keeps: signs, bounds, other peaks, likelihoods with no top, and notes."""

import codecs
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symkf
from symkf.fitting import advice

Z = np.random.default_rng(3).normal(3, 2, 24)
LOCAL = "Try other starts"


def draws(parameters, z="x + m", **more):
    """Independent draws: the state is known, and stays 0."""
    keys = {
        "states": ["x"],
        "dynamics": ["x"],
        "measurements": {"z": z},
        "initial": {"mean": [0], "std": 0},
        "measurement_noise": {"std": "s"},
    }
    return symkf.Model(parameters=parameters, **keys | more)


def says(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.parametrize("slope", [0, 0.3])
def test_a_slope_in_a_variance_may_be_negative(slope):
    warm = np.arange(24) % 2
    z = (Z - 3) * np.where(warm, 0.3, 1)
    model = draws(
        {"v": 1, "b": slope}, "x", inputs=["warm"], measurement_noise={"cov": [["v + b*warm"]]}
    )
    found = symkf.fit(model, {"z": z, "warm": warm}, "v,b")
    cold, hot = np.mean(z[::2] ** 2), np.mean(z[1::2] ** 2)
    assert found.parameters == pytest.approx({"v": cold, "b": hot - cold}, abs=1e-3)
    assert set(found.status.values()) == {"identified"}


def test_a_std_that_turns_out_to_be_better_below_zero_goes_there():
    """With the correlation fixed at the wrong sign, only a negative s can mend it."""
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 30)
    noise = {"cov": [[1, "0.8*s"], ["0.8*s", "s^2"]]}
    model = draws({"s": 1}, measurements={"y": "x", "z": "x"}, measurement_noise=noise)
    found = symkf.fit(model, {"y": z[:, 0], "z": z[:, 1]}, "s")
    # The derivative of the log-likelihood vanishes at the roots of this quadratic.
    roots = np.roots([1 - 0.8**2, 0.8 * z.prod(axis=1).mean(), -np.mean(z[:, 1] ** 2)])
    assert found.parameters["s"] == pytest.approx(roots.min(), abs=1e-3)


@pytest.mark.parametrize(("start", "nearest"), [(1.15, 1), (5.05, 2 * np.pi - 1)])
def test_of_equal_peaks_the_nearest_is_kept(start, nearest):
    t = np.arange(1.0, 31)
    z = np.cos(t) + 0.1 * np.random.default_rng(4).normal(size=30)
    found = symkf.fit(draws({"w": start, "s": 1}, "x + cos(w*t)"), {"t": t, "z": z}, "w,s")
    assert abs(found.parameters["w"] - nearest) < 4 * found.std_errors["w"] < 0.01
    assert says(found, "Other peaks fit as well")


@pytest.mark.filterwarnings("ignore:.*more precise than the prior")
@pytest.mark.parametrize("noise", [0, 2])
def test_a_likelihood_without_a_top(noise):
    """The first reading can be matched exactly. With enough noise, there is a local peak too."""
    rng = np.random.default_rng(5)
    z = np.cumsum(rng.normal(size=16)) + noise * rng.normal(size=16)
    model = draws(
        {"x0": 1, "v": 4},
        "x",
        initial={"mean": ["x0"], "std": 0},
        process_noise={"cov": [["dt"]]},
        measurement_noise={"cov": [["v"]]},
    )
    log = {"t": np.arange(16), "z": z}
    found = symkf.fit(model, log, "x0,v")
    assert says(found, "grows without bound as the noise (v) goes to 0")
    assert (found.unsure, found.converged) == (True, bool(noise))
    assert (found.std_errors["v"] is None) == (not noise)
    assert not says(symkf.fit(model, log, "x0,v", bounds={"v": (0.01, None)}), "without bound")


def test_a_poor_peak_of_a_smooth_model_blames_nothing_that_is_absent():
    t = np.arange(20) / 2
    model = draws({"w": 7, "s": 0.5}, "x + sin(w*t)")
    log = {"t": t, "z": np.sin(t) + Z[:20] / 50}
    found = symkf.fit(model, log, "w", bounds={"w": (5, 9)}, framework="conventional")
    assert (found.unsure, says(found, LOCAL), says(found, "process noise")) == (True, True, True)
    assert not any(says(found, word) for word in ("inks", "--framework"))


class TestBounds:
    def test_an_optimum_at_a_bound_has_no_standard_error(self):
        found = symkf.fit(draws({"m": 0, "s": 1}), {"z": Z}, "m,s", bounds={"m": (None, 2.5)})
        s = np.mean((Z - 2.5) ** 2) ** 0.5
        assert found.parameters == {"m": 2.5, "s": pytest.approx(s, abs=1e-4)}
        assert found.status == {"m": "at a bound", "s": "identified"}
        assert found.std_errors == {"m": None, "s": pytest.approx(s / 48**0.5, rel=1e-3)}
        assert says(found, "m is at its upper bound, 2.5")

    def test_a_bound_that_is_not_reached_only_cuts_the_interval(self):
        high = Z.mean() + 0.02
        bounds = {"m": (-1, high), "s": (1, 9)}
        found = symkf.fit(draws({"m": -1, "s": 9}), {"z": Z}, "m,s", bounds=bounds)
        assert found.parameters == pytest.approx({"m": Z.mean(), "s": Z.std()}, abs=1e-4)
        assert found.std_errors["m"] == pytest.approx(Z.std() / 24**0.5, rel=1e-3)
        assert (found.intervals["m"][1], found.notes) == (high, [])

    def test_a_vector_is_bounded_by_its_name(self):
        model = draws({"c": [0, 0], "s": 1}, measurements={"y": "x + c[0]", "z": "x + c[1]"})
        found = symkf.fit(model, {"y": Z, "z": -Z}, "c", bounds={"c": (-1, 2)})
        assert found.parameters == {"c_0": 2, "c_1": -1}

    @pytest.mark.parametrize(
        ("bounds", "message"),
        [
            ({"s": (0, 1)}, "unknown free parameter 's'"),
            ({"m": (2, 1)}, "m: the low end, 2, is above"),
            ({"m": (0, 0)}, "do not free it"),
            ({"m": (1, None)}, "m starts at 0, outside 1 to inf"),
            ({"m": (np.nan, 1)}, "not a number"),
            ({"m": ("0", 1)}, "not a number"),
            ({"m": 1}, r"give \(low, high\)"),
            ([(0, 1)], "a range for each name"),
        ],
    )
    def test_refusals(self, bounds, message):
        with pytest.raises(symkf.InputError, match=f"^bounds: .*{message}"):
            symkf.fit(draws({"m": 0, "s": 1}), {"z": Z}, "m", bounds=bounds)

    def test_the_flag(self, cli):
        Path("m.toml").write_text(MODEL, encoding="utf-8")
        symkf.write_log("log.csv", {"z": Z})
        command = ("fit", "m.toml", "log.csv", "--free", "m,s", "--bounds", "m=:-1e-1")
        found = cli(*command, "--bounds", "s=9:", "--set", "s=10", "--json").json
        assert found["parameters"] == {"m": -0.1, "s": 9}
        for bad in ("s", "s=1", "s=a:b", "s=1:2:3", "=1:2", "m=-9:0"):
            outcome = cli(*command, "--bounds", bad)
            assert (outcome.code, "--bounds" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("z", "mean", "bounds", "words"),
    [
        ("x + a^2 + 0*b", lambda a, b: a**2, None, "Other peaks"),
        ("x + a + b", lambda a, b: a + b, None, "made up for"),
        ("x + 9 + exp(-a^2)", lambda a, b: 9 + np.exp(-(a**2)), None, "no best value"),
        ("x + a", lambda a, b: a, {"a": (0, 2)}, "upper bound"),
        ("x + 9 + abs(a - 2)", lambda a, b: 9 + abs(a - 2), None, "smooth peak"),
        ("x + 2 + exp(a)", lambda a, b: 2 + np.exp(a), None, "too narrow"),
    ],
)
def test_each_finding_rests_on_the_true_likelihood(monkeypatch, z, mean, bounds, words):
    seen, review = [], advice.review
    monkeypatch.setattr(advice, "review", lambda *args: seen.append(args[0]) or review(*args))
    log = {"z": Z[:8] - Z[:8].mean() + 2.6}
    found = symkf.fit(draws({"a": 1, "b": 1, "s": 1}, z), log, "a,b,s", bounds=bounds)
    assert any(words in finding.sentence for finding in seen[0].findings)
    for finding in seen[0].findings:
        with np.errstate(over="ignore"):
            heights = [
                stats.norm.logpdf(log["z"], mean(a, b), s).sum()
                for a, b, s in finding.evidence.values
            ]
        assert heights
        assert found.log_likelihood - finding.evidence.losses == pytest.approx(heights)


def test_fit_and_tune_show_every_note_of_the_filter():
    model = draws({"m": 0, "s": 1}, process_noise={"std": "1e-3*sqrt(dt)"})
    log = {"t": 1.7e12 + 20 * np.arange(24), "z": Z}
    found = symkf.fit(model, log, "m,s")
    tuned = symkf.tune(found.model, log, rules="ckf", betas=[1])
    expected = symkf.Filter(found.model).run(log).notes
    assert "milliseconds" in expected[0]
    assert set(expected) <= set(found.notes) & set(tuned.notes)


def test_fit_does_not_tell_the_user_to_run_fit():
    found = symkf.fit(draws({"m": 0, "s": 0.5}), {"z": Z}, "m")
    assert any("symkf fit" in note for note in symkf.Filter(found.model).run({"z": Z}).notes)
    assert any("still inconsistent" in note for note in found.notes)
    assert not any("symkf fit" in note for note in found.notes)


MODEL = """# Température.
states = ["x"]
dynamics = { x = "x" }
measurements = { z = "x + m" }
initial = { mean = [0], std = 0 }
measurement_noise = { std = "s" }

[parameters]
m = -1  # Décalage.
s = 1
c = [
  1,  # Kept.
  2,
]
"""


@pytest.mark.parametrize(
    "stored",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF16_BE + text.replace("\n", "\r\n", 9).encode("utf-16-be"),
        lambda text: text.rstrip().replace("\n", "\r").encode("cp1252"),
        lambda text: text.replace("é", "、").encode("shift_jis"),
    ],
)
def test_the_written_file_differs_only_in_its_values(tmp_path, stored):
    (tmp_path / "m.toml").write_bytes(stored(MODEL))
    model = symkf.Model.load(tmp_path / "m.toml", {"c": [1, 5]})
    found = symkf.fit(model, {"z": Z[:3]}, "m", bounds={"m": (None, -0.5)})
    expected = MODEL.replace("m = -1", "m = -0.5").replace("  2,", "  5,")
    assert found.write(tmp_path / "out.toml").read_bytes() == stored(expected)
