"""Tables, noises, outputs, the gate and hard numbers, on every path that a filter can take."""

import pickle
import runpy
from math import exp, nan, pi, sqrt

import numpy as np
import pytest
import sympy
from exported import run_c, run_python
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator

import symkf
from helpers import EXAMPLES, disguised, every_rule, model, needs, rounding
from proofs_check.algorithm_1.cholesky_factor import prove_factor
from symkf import Filter, InputError, Model
from symkf.audit.proof import Proof
from symkf.codegen.runtime.kernels import ArrayKernel, build_kernel
from symkf.filtering.algorithm import Estimate
from symkf.filtering.faults import Fault
from symkf.filtering.gating import chosen_gate
from symkf.filtering.row_step import RowStep, pack_estimate, unpack_reports
from symkf.filtering.spec import FilterSpec
from symkf.models.model import parts_of
from symkf.numeric.arithmetic import FLOATS, Precise
from symkf.studies.sweep_result import resampled

TABLE = {"x": [0, 1, 3], "y": [0, 2, 3]}
some_rules = pytest.mark.parametrize("rule", ["ekf", "ekf2", "ckf", "sskf"])


def scalar(h="x", f="x", mean=0, std=1, **keys):
    keys.setdefault("measurement_noise", {"std": 1})
    if "rates" not in keys:
        keys["dynamics"] = [f]
    initial = {"mean": [mean], "std": std, "t": 0}
    return Model(states=["x"], measurements={"z": h}, initial=initial, **keys)


def rows(system, rule, data, framework="conventional", gate=None, backends=("array", "numpy")):
    """What each back end reports for rows of t, dt, the inputs and the measurements."""
    spec = FilterSpec(system, symkf.get_rule(rule), framework, chosen_gate(gate, joint=False))
    start = Estimate(system.initial_mean, np.sqrt(system.initial_cov))
    for backend in backends:
        step = RowStep(spec)
        kernel = ArrayKernel(step) if backend == "array" else build_kernel(step, backend, 1)
        carry = pack_estimate(start, np.array([spec.beta]))[None, None, :, None].copy()
        block = np.array(data, dtype=float)[None, None, ..., None]
        yield unpack_reports(spec, kernel.scan(carry, np.empty((len(data), 0)), block)[0, ..., 0])


def stds(found):
    return np.linalg.norm(found.estimate.L, axis=-1)


def test_gram_schmidt_gives_the_cholesky_factor():
    prove_factor(proof := Proof("generic rows"))
    assert proof.holds


class TestTables:
    def test_linear_values_and_slopes(self):
        h = parts_of(scalar("g(x)", tables={"g": TABLE})).functions.h
        x, bound = np.array([[2.0], [4], [-1], [1]]), h.bind(FLOATS, np.zeros(2))
        assert bound.value(x).ravel().tolist() == [2.5, 3.5, -2, 2]
        assert bound.jacobian(x).ravel().tolist() == [0.5, 0.5, 2, 0.5]
        precise = Precise(30)
        assert h.bind(precise, precise.array([0, 0])).value(precise.array([2])) == [2.5]

    def test_pchip_is_scipys_and_goes_on_straight(self):
        knots, values = [0, 1, 3, 4], [0, 2, 3, 7]
        system = scalar("g(x)", tables={"g": {"x": knots, "y": values, "kind": "pchip"}})
        h = parts_of(pickle.loads(pickle.dumps(system))).functions.h.bind(FLOATS, np.zeros(2))
        peer, x = PchipInterpolator(knots, values), np.linspace(0, 3.9, 14)[:, None]
        for order, ours in enumerate((h.value, h.jacobian, h.hessians)):
            assert ours(x).ravel() == pytest.approx(peer(x, order).ravel(), abs=1e-13)
        assert h.value(np.array([6.0])) == pytest.approx(7 + 2 * peer(4, 1))

    @every_rule
    def test_in_an_update(self, rule):
        # Within one piece h = 1.5 + x/2, so S = 0.02, and the gain is 1.
        system = scalar(
            "g(x)", mean=2, std=0.2, tables={"g": TABLE}, measurement_noise={"std": 0.1}
        )
        for found in rows(system, rule, [[0, 0, 2.6]]):
            assert found.estimate.x[0] == pytest.approx(2.1, abs=10 * rounding(rule))

    def test_in_constants_and_sympy(self):
        h = sympy.Function("g")(sympy.Symbol("x"))
        system = scalar(h, mean="a", parameters={"a": "g(2)"}, tables={"g": TABLE})
        assert system.initial_mean == [2.5]

    @pytest.mark.parametrize("text", ["x,y\n0,0\n1,2,odd\n3,3\n", "# c\n0;0\n1,0;2\n\n3;3\n"])
    def test_a_file_is_beside_the_model(self, tmp_path, text):
        (tmp_path / "g.csv").write_text(text)
        (tmp_path / "m.toml").write_text(
            'states = ["x"]\ndynamics.x = "x"\nmeasurements.z = "x"\ntables.g.file = "g.csv"\n'
            'parameters.a = 0\ninitial = { mean = ["g(a)"], std = 1 }\nmeasurement_noise.std = 1'
        )
        assert Model.load(tmp_path / "m.toml", set={"a": "1 + 1"}).initial_mean == [2.5]
        (tmp_path / "g.csv").write_text(text + "4\n")
        with pytest.raises(InputError, match=r"g\.csv: line \d"):
            Model.load(tmp_path / "m.toml")
        with pytest.raises(InputError, match="unknown parameter 'b'"):
            Model.load(tmp_path / "m.toml", set={"b": 1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": {"g": {"x": [0, 1, 1], "y": [0, 1, 2]}}}, "g: x must rise, but point 3"),
        ({"tables": {"g": {"x": [0, 1], "y": [0]}}}, "but y has 1"),
        ({"tables": {"g": {"x": [0, nan], "y": [0, 1]}}}, "point 2, 'nan', is not a finite"),
        ({"tables": {"g": {"x": [0], "y": [0]}}}, "from 2 to"),
        ({"tables": {"g": TABLE | {"kind": "cubic"}}}, "unknown kind 'cubic'"),
        ({"tables": {"g": TABLE | {"file": "g.csv"}}}, "the lists x and y, or as a file"),
        ({"tables": {"sin": TABLE}}, "built-in"),
        ({"tables": {"x": TABLE}}, "used twice"),
        ({"tables": {"g": TABLE}, "h": "g + x"}, "g is a table"),
        ({"tables": {"ocv": TABLE}, "h": "ocw(x)"}, "did you mean 'ocv'"),
        ({"noises": {"v": -1}, "h": "x + v"}, "cannot be negative"),
        ({"noises": {"v": "x"}, "h": "x + v"}, "cannot depend on x"),
        ({"noises": {"v": 1}, "h": "x + v", "f": "x + v"}, "in both"),
        ({"noises": {"v": 1}, "h": "x + v", "outputs": {"y": "v"}}, "cannot depend on v"),
        ({"outputs": {"x": "2*x"}}, "used twice"),
        ({"measurement_noise": None}, "'measurement_noise' is missing"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        scalar(**keys)


class TestNoises:
    @pytest.mark.parametrize("rule", ["ekf", "ckf", "sckf", "ukf"])
    def test_noise_that_multiplies(self, rule):
        system = scalar("x*(1 + v)", mean=2, noises={"v": 0.5}, measurement_noise=None)
        for found in rows(system, rule, [[0, 0, 4]]):
            pair = [found.estimate.x.item(), stds(found).item() ** 2]
            assert pair == pytest.approx([3, 0.5], rel=rounding(rule))

    @pytest.mark.parametrize("rule", [*symkf.RULE_NAMES, f"{EXAMPLES}/gauss_hermite.py:points"])
    def test_inside_the_expressions_is_as_if_added(self, rule):
        # P = 1 + 2² after the predict, and R = 5.
        system = scalar(
            disguised("x + v", "x"),
            rates=[disguised("w", "x")],
            noises={"w": 1, "v": 2},
        )
        for found in rows(system, rule, [[2, 2, 4]]):
            pair = [found.estimate.x.item(), stds(found).item() ** 2]
            assert pair == pytest.approx([2, 2.5], rel=rounding(rule))

    def test_simulation_draws_them(self):
        system = scalar(
            "2 + v", "w*3", noises={"w": 1, "v": 0.5}, measurement_noise=None,
            outputs={"y": "2*x"}, simulation={"steps": 2000},
        )  # fmt: skip
        log = symkf.simulate(system)
        assert [log["x_true"].std(), log["z"].std()] == pytest.approx([3, 0.5], rel=4 / sqrt(4000))
        assert (log["y_true"] == 2 * log["x_true"]).all()

    def test_a_sweep_is_consistent(self):
        system = scalar("x + v", "w", noises={"w": 1, "v": 2}, simulation={"steps": 8})
        (point,) = symkf.sweep(system, "ekf", runs=512, backend="numpy", jobs=1).points
        assert resampled(point, "nis").value == pytest.approx(1, abs=4 * sqrt(2 / 4096))

    @pytest.mark.parametrize(
        "keys",
        [
            {"measurement_noise": {"std": ["acc"]}},
            {"h": "x + v", "noises": {"v": "acc"}, "measurement_noise": None},
        ],
    )
    def test_accuracy_in_the_log(self, keys):
        system = scalar(inputs=["acc"], **keys)
        data = [[0, 0, 1, 2], [0, 0, nan, nan], [0, 0, 2, 4], [0, 0, -1, 4]]
        for found in rows(system, "ckf", data):
            assert found.report.fault.tolist() == [0, 0, 0, Fault.MEASUREMENT_NOISE]
            assert [found.estimate.x[2, 0], stds(found)[2, 0]] == pytest.approx([4 / 3, 2 / 3])
        assert parts_of(system).functions.measurement_needs.tolist() == [[True]]
        assert parts_of(system).functions.dynamics_needs.tolist() == [False]


@some_rules
def test_gate_innovations_and_outputs(rule):
    system = scalar(disguised("x", "x"), outputs={"y": disguised("3*x", "x")})
    data = [[0, 0, 1], [0, 0, 1000], [0, 0, 1], [0, 0, nan]]
    for found in rows(system, rule, data, "recalibrated", 0.999):
        seen = found.innovations
        assert seen.rejected.ravel().tolist() == [False, True, False, False]
        assert seen.innovation.ravel() == pytest.approx([1, 999.5, 0.5, nan], nan_ok=True)
        assert seen.S.ravel() == pytest.approx([2, 1.5, 1.5, 4 / 3])
        assert seen.log_likelihood[:2] == pytest.approx([-0.25 - np.log(4 * pi) / 2, 0])
        assert [found.outputs[3, 0], found.output_stds[3, 0]] == pytest.approx([2, sqrt(3)])


class TestVaguePrior:
    """The answer is the least-squares line through three points, to 1 part in 1e16."""

    @staticmethod
    def system(std, h="x"):
        dynamics = [disguised("x + v", "x"), "v"]
        return model(["x", "v"], {"z": h}, dynamics=dynamics, P=std**2, R=1e-4)

    @every_rule
    def test_in_logs_and_online(self, rule):
        system, kf = self.system(1e8), Filter(self.system(1e8), rule)
        for z in (0, 1.02, 2):
            kf.predict()
            kf.update([z])
        pairs = [(kf.x[1], sqrt(kf.P[1, 1]))]
        for found in rows(system, rule, [[0, 0, z] for z in (0, 1.02, 2)]):
            pairs.append((found.estimate.x[-1, 1], stds(found)[-1, 1]))
        # The mean of a rule's points is as exact as the points, times their weights.
        allowed = 10 * FLOATS.epsilon * 1e8 * symkf.get_rule(rule).rounding_gain(2) ** 0.5
        assert pairs == [pytest.approx((1, 0.01 / sqrt(2)), abs=allowed)] * 3

    def test_sensors_that_mix_and_repeat(self):
        measured = {"a": "x + y", "b": "x + y", "c": "x - y"}
        system = model(["x", "y"], measured, dynamics=["x", "y"], P=1e16, R=1e-4)
        for found in rows(system, "ckf", [[0, 0, 3, 3.02, nan], [0, 0, nan, nan, 1.01]]):
            assert found.estimate.x[-1] == pytest.approx([2.01, 1], abs=1e-6)
            assert stds(found)[-1] == pytest.approx([sqrt(1.5e-4) / 2] * 2, rel=1e-4)

    @needs("cc")
    def test_in_exported_code(self, tmp_path):
        log = {"t": [1, 2, 3], "z": [0, 1.02, 2]}
        for run in (run_c, run_python):
            found = run(self.system(1e8), log, tmp_path)
            assert found[-1, -2:] == pytest.approx([1, 5e-5], rel=1e-5)


class TestGaps:
    @some_rules
    @pytest.mark.parametrize("mean", [0, 1])
    def test_decay(self, rule, mean):
        system = scalar(rates=["-x/2"], mean=mean)
        (found,) = rows(system, rule, [[0.1, 0.1, nan], [20, 19.9, nan]], backends=["numpy"])
        kf = Filter(system, rule)
        kf.predict(t=20)
        for pair in (found.estimate.x[1, 0], stds(found)[1, 0]), (kf.x[0], sqrt(kf.P[0, 0])):
            assert pair == pytest.approx((mean * exp(-10), exp(-10)), abs=0.01 * exp(-10))

    def test_pendulum(self):
        kf = Filter(EXAMPLES / "pendulum.toml", "ekf")
        kf.predict(dt=2)
        true = solve_ivp(
            lambda t, s: [s[1], -9.81 * np.sin(s[0]) - 0.1 * s[1]], (0, 2), [1.2, 0], rtol=1e-10
        )
        assert (abs(kf.x - true.y[:, -1]) < 0.01 * np.sqrt(kf.P.diagonal())).all()

    def test_rates_whose_period_divides_the_gap(self):
        kf = Filter(scalar(rates=["cos(2*pi*t)"]), "ekf")
        kf.predict(dt=4)
        assert kf.x == pytest.approx([0], abs=0.01)

    def test_simulation_takes_enough_substeps(self):
        log = symkf.simulate(scalar(rates=["-x/2"], mean=1, simulation={"steps": 2, "dt": 20}))
        assert log["x_true"] == pytest.approx([exp(-10), exp(-20)], rel=0.02)

    def test_exported_code_stops(self, tmp_path):
        (path,) = symkf.export(scalar(rates=["-x/2"]), tmp_path, lang="python")
        with pytest.raises(ArithmeticError, match="too long to integrate"):
            runpy.run_path(path)["Filter"]().predict(dt=20)


class TestDerivatives:
    @staticmethod
    def predicted(f, mean, rule="ekf2"):
        kf = Filter(
            model(["y", "w"], {"z": "y"}, dynamics=[f, "w"], mean=mean, P=np.diag([1, 0.04])), rule
        )
        kf.predict()
        return kf.x[0], sqrt(kf.P[0, 0])

    @pytest.mark.parametrize(
        ("f", "w", "rule"),
        [
            ("y + 10*(1 - cos(w))/w", 1e-6, "ekf2"),
            ("y + 10*(sin(1 + w) - sin(1))/w", 1e-9, "ekf"),
            ("y + (1 - exp(-w))/w", 1e-12, "sckf"),
        ],
    )
    def test_cancellation_points_to_sinc(self, f, w, rule):
        with pytest.raises(symkf.FilterError, match=r"the expression for y, .* sinc"):
            self.predicted(f, [0, w], rule)

    def test_what_it_advises_is_right(self):
        found = self.predicted("y + 10*sin(w/2)*sinc(w/2)", [0, 1e-6])
        assert found == pytest.approx((5e-6 * 0.99, sqrt(2)))  # f″ = −2.5 w adds −0.05 w.
        assert self.predicted("y + 10*(1 - cos(w))/w", [0, 1e-3])[1] == pytest.approx(sqrt(2))

    @pytest.mark.parametrize("rule", ["ekf", "ekf2"])
    @pytest.mark.parametrize(
        ("f", "w"),
        [
            ("y + 1/(1 + exp(-100*(w - 10)))", 1),
            ("y + 3/(2 + 5*exp(100*w))^2", 4),
            ("y + 1/cosh(1000*w)^2", 1),
            ("y - y*hypot(y, w)", 0),
            ("y*(1 - hypot(y, w)/2) + hypot(y, w)^3", 0),
        ],
    )
    def test_derivatives_that_exist_are_found(self, f, w, rule):
        assert self.predicted(f, [0, w], rule) == pytest.approx((0, 1), abs=1e-100)

    def test_a_stable_form_is_the_same_function(self):
        x = sympy.Symbol("x")
        f = x / (2 + 5 * sympy.exp(3 * x)) ** 2 + 1 / sympy.cosh(x) + x * sympy.sqrt(x**2 + 1)
        h = parts_of(scalar(f)).functions.h.bind(FLOATS, np.zeros(2))
        for order, ours in ((1, h.jacobian), (2, h.hessians)):
            assert ours(np.array([0.3])).item() == pytest.approx(
                float(f.diff(x, order).subs(x, 0.3))
            )


def test_the_users_noise_counts_online_and_in_logs():
    kf = Filter(scalar())
    kf.R = [[99]]
    assert kf.run({"z": [2]}).final_mean == pytest.approx([0.02])
    kf.Q[0, 0] = 98
    kf.predict()
    kf.update([2])
    assert kf.x == pytest.approx([1])
    kf.R = [[-1]]
    with pytest.raises(InputError, match="R: not a covariance"):
        kf.update([2])


@needs("cc")
def test_everything_at_once_in_c_and_in_exported_code(tmp_path):
    knots = np.linspace(-3, 3, 1000)
    system = scalar(
        "g(x)*(1 + v)",
        "0.9*x + w*cos(x)",
        tables={"g": {"x": knots, "y": knots + np.tanh(knots), "kind": "pchip"}},
        noises={"v": 0.1, "w": 0.3},
        outputs={"y": "g(x)"},
    )
    log = {"t": [1, 2, 3, 4], "z": [1, 500, nan, -1]}
    data = [[t, 1, z] for t, z in zip(*log.values(), strict=True)]
    first, second = rows(system, "ckf", data, "recalibrated", 0.99, ("array", "c"))
    assert first.innovations.rejected.sum() == 1
    assert second.outputs == pytest.approx(first.outputs, rel=1e-12)
    for run in (run_c, run_python):
        found = run(system, log, tmp_path, gate=0.99)
        assert found[:, 2] == pytest.approx(first.estimate.x[:, 0], rel=1e-12)
    exported = runpy.run_path(tmp_path / "model_filter.py")["Filter"]()
    exported.predict()
    exported.update([1])
    assert np.ravel(exported.outputs()) == pytest.approx(
        [first.outputs[0, 0], first.output_stds[0, 0]]
    )
    assert (tmp_path / "model_filter.c").read_text().count("\n    const ") < 1000
