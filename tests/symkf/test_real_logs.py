"""The example models on their public logs, against independent implementations."""

import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import EXAMPLES, ROOT, needs
from symkf import Filter, Model, fit

LOGS = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not LOGS.is_dir(), reason="the public logs are not in ../shared")


@needs("cc")
def test_a123(cli):
    for file in (EXAMPLES / "a123.toml", LOGS / "a123_ocv.csv"):
        shutil.copy(file, ".")
    options = ("--rule", "ekf", "--framework", "conventional", "--json")
    found = cli("filter", "a123.toml", LOGS / "a123.csv", *options).json
    assert (found["rows"], round(found["rmse"]["soc"], 6)) == (36880, 0.013248)


@needs("cc")
@pytest.mark.parametrize(
    ("framework", "expected"),
    [
        ("conventional", [0.0123, 0.0125, 0.0130]),
        ("recalibrated", [0.0279, 0.0480, 0.1097]),
        ("backtracking", [0.0123, 0.0124, 0.0346]),
        ("iterated", [0.0123, 0.0123, 0.0123]),
    ],
)
def test_a123_in_each_framework(framework, expected, tmp_path):
    for file in (EXAMPLES / "a123.toml", LOGS / "a123_ocv.csv"):
        shutil.copy(file, tmp_path)
    kf = Filter(tmp_path / "a123.toml", "ckf", framework=framework)
    for guess, rmse in zip([1, 0.8, 0.5], expected, strict=True):
        kf.x = [guess, 0]
        assert round(kf.run(LOGS / "a123.csv").rmse["soc"], 4) == rmse


def test_lidar_and_radar():
    # The reference is a conventional augmented UKF, whose points differ from those of ckf.
    kf = Filter(EXAMPLES / "lidar_radar.toml", framework="conventional")
    rmse = kf.run(LOGS / "lidar_radar.csv").rmse
    found = [rmse[name] for name in ("px", "py", "vx", "vy")]
    assert found == pytest.approx([0.069, 0.081, 0.324, 0.238], rel=0.1)


@pytest.mark.skipif(not (LOGS / "co2.csv").is_file(), reason="co2.csv is not in ../shared")
def test_co2():
    # From a plain Kalman filter in NumPy, on days that the standard library counted.
    result = Filter(EXAMPLES / "co2.toml", "ekf").run(LOGS / "co2.csv")
    assert np.diff(result.t) == pytest.approx(7 / 365.25)
    assert result.log_likelihood == pytest.approx(-1039.3771510787, abs=1e-8)


def test_nile():
    result = Filter(EXAMPLES / "nile.toml").run(LOGS / "nile.csv")
    assert result.t.tolist() == list(range(1871, 1971))
    assert result.log_likelihood == pytest.approx(-640.3812628131, abs=1e-10)  # statsmodels 0.15


def test_the_nile_smoothed_and_fitted():
    # All from statsmodels 0.15.
    smoothed = Filter(EXAMPLES / "nile.toml").run(LOGS / "nile.csv", smooth=True).smoothed
    rows = [year - 1871 for year in (1871, 1898, 1899, 1920)]
    levels = [1111.220518, 999.585117, 950.930012, 834.763259]
    variances = [4015.988596, 2326.756957, 2326.756917, 2326.756870]
    assert smoothed.mean[rows, 0] == pytest.approx(levels, abs=1e-6)
    assert smoothed.std[rows, 0] ** 2 == pytest.approx(variances, abs=1e-6)
    found = fit(Model.load(EXAMPLES / "nile.toml", {"q": 15, "r": 1.5e6}), LOGS / "nile.csv", "q,r")
    assert found.parameters == pytest.approx({"q": 1467.0, "r": 15101.5}, abs=0.1)


@needs("cc")
def test_kitti(cli):
    logs = (LOGS / "kitti_imu.csv", "--with", LOGS / "kitti_gps.csv")
    options = ("--rule", "ekf", "--framework", "conventional", "--json")
    found = cli("filter", EXAMPLES / "kitti.toml", *logs, *options).json
    # The reference is a 15-state error-state EKF. Such filters differ in how they carry P to the
    # corrected attitude: doing so exactly or not at all is worth 2e-4 m, and 0.1 in the likelihood.
    assert list(found["rmse"].values()) == pytest.approx([0.1934, 0.2581, 0.1268], abs=1e-4)
    assert found["log_likelihood"] == pytest.approx(-446.47, abs=0.1)
    assert (len(found["final_mean"]), len(found["final_cov"])) == (16, 15)


@needs("cc")
@pytest.mark.parametrize(
    ("rule", "angle", "heading", "likelihood"),
    [
        ("ekf", 1.70, 6.18, pytest.approx(-7539.62, abs=0.005)),
        ("ckf", 1.71, 6.19, pytest.approx(-7539.75, abs=0.05)),
    ],
)
def test_repoimu(rule, angle, heading, likelihood):
    # Sigma points also feel the third order of ⊞: the exponential map moves ckf's figure by 0.02.
    result = Filter(EXAMPLES / "repoimu.toml", rule).run(LOGS / "repoimu.csv")
    up = Rotation.from_quat(np.roll(result.final_mean[:4], -1)).inv().apply([0, 0, 1])
    found = np.degrees([result.rmse["q"], np.sqrt(up @ result.final_cov[:3, :3] @ up)])
    assert found.round(2).tolist() == [angle, heading]
    assert result.log_likelihood == likelihood
