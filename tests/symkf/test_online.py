"""The quick path of `predict` and `update`. With P = R = 1, the gains are 1/2, 1/3 and so on."""

import copy
import pickle
import shutil

import numpy as np
import pytest

import symkf
from symkf.codegen.runtime import single_step
from symkf.filtering.online.quick_rows import QuickReader
from symkf.logs.online_rows import RowReader

PAIR = symkf.Model(
    states=["a", "b"],
    inputs=["u"],
    dynamics=["a + dt*log(u)", "b"],
    measurements={"za": "a", "zb": "b"},
    initial={"t": 0, "mean": [0, 0], "std": 1},
    process_noise={"std": 0},
    measurement_noise={"std": 1},
)
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@pytest.fixture(params=["numpy", pytest.param("c", marks=needs_cc)])
def kf(request):
    return symkf.Filter(PAIR, backend=request.param)


def compiled(kf):
    return {each._kernel.backend for each in kf._state._runners.values()} == {"c"}


def test_edits_in_place_count(kf):
    kf.update([2, 2])
    kf.x[0], kf.P[0, 0] = 5, 3
    kf.update([9, 4])
    assert kf.x == pytest.approx([8, 2])
    kf.Q[1, 1] = 2 / 3
    kf.predict(1, dt=1)
    assert pytest.approx(np.diag([0.75, 1])) == kf.P
    for noise, mean in ((3, 3), (0.75, 4.5)):
        kf.R[1, 1] = noise
        kf.update([None, 6])
        assert kf.x == pytest.approx([8, mean])


def test_noise_as_a_list_a_number_or_none_counts(kf):
    noise = kf.R = [[3, 0], [0, 3]]
    for change, variance in (
        (lambda: None, 4),
        (lambda: noise[0].__setitem__(0, 7), 8),
        (lambda: setattr(kf, "R", 2), 3),
        (lambda: setattr(kf, "R", None), 2),
    ):
        change()
        kf.P = np.eye(2, dtype=int)
        kf.update([0, 0])
        assert kf.S[0, 0] == pytest.approx(variance)


@pytest.mark.parametrize("name", ["P", "Q", "R"])
@pytest.mark.parametrize(
    ("places", "value", "complaint"),
    [
        ((0, 0), -1, "negative eigenvalue"),
        ((0, 1), 0.5, "not symmetric"),
        (([0, 1], [1, 0]), 2, "negative eigenvalue"),
        ((1, 1), np.inf, "finite"),
    ],
)
def test_a_bad_edit_is_refused_until_it_is_mended(kf, name, places, value, complaint):
    kf.update([2, 2])
    matrix = getattr(kf, name)
    good, matrix[places] = matrix.copy(), value
    for _ in range(2):
        with pytest.raises(symkf.InputError, match=f"{name}: .*{complaint}"):
            kf.update([4, 4])
    matrix[...] = good
    kf.update([4, 4])
    assert kf.x == pytest.approx([2, 2])


def test_kept_arrays_neither_change_nor_count(kf):
    kf.update([2, 2])
    kept = kf.x, kf.P, kf.innovation, kf.S, kf.predicted
    copies = copy.deepcopy(kept)
    kf.predict(1, dt=1)
    kf.update([4, 4])
    np.testing.assert_equal(kept, copies)
    for array in kept:
        array[...] = 99
    kf.update([6, 6])
    assert kf.x == pytest.approx([3, 3])


def test_a_failed_step_changes_nothing(kf):
    kf.update([2, 2])
    with pytest.raises(symkf.FilterError, match="predict"):
        kf.predict(-1, dt=1)
    with pytest.raises(symkf.FilterError, match="update"):
        kf.update([1e308, 1e308])
    with pytest.raises(symkf.InputError, match="u is blank"):
        kf.predict(dt=1)
    assert (kf.t, kf.nis, *kf.innovation) == pytest.approx((0, 2, 2, 2))
    kf.update([4, 4])
    assert kf.x == pytest.approx([2, 2])
    assert pytest.approx(np.eye(2) / 3) == kf.P


@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_goes_its_own_way(kf, twin_of):
    kf.update([2, 2])
    twin = twin_of(kf)
    twin.update([7, 7])
    kf.update([4, 4])
    assert (*twin.x, *kf.x) == pytest.approx((3, 3, 2, 2))
    assert compiled(twin) == compiled(kf)


@needs_cc
def test_a_long_run_compiles_by_itself(monkeypatch):
    monkeypatch.setattr(single_step, "_STEPS_WORTH_COMPILING", 4)
    kf, modes = symkf.Filter(PAIR), []
    for _ in range(5):
        kf.update([6, 6])
        modes.append(compiled(kf))
    assert modes == [False, False, False, True, True]
    assert kf.x == pytest.approx([5, 5])


@needs_cc
def test_a_compiled_predict_still_refines_a_gap():
    decay = symkf.Model(
        states=["v"],
        rates=["-v/2"],
        measurements={"z": "v"},
        initial={"t": 0, "mean": [1], "std": 1},
        process_noise={"std": 0},
        measurement_noise={"std": 1},
    )
    kf = symkf.Filter(decay, backend="c")
    kf.predict(t=20)
    assert kf.x[0] == pytest.approx(np.exp(-10), rel=0.01)  # The tolerance, in stds of e⁻¹⁰.


def outcome(read, *given):
    try:
        value = read(*given)
    except symkf.InputError as error:
        return str(error)
    return np.array(value[0] if isinstance(value, tuple) else value, float).tolist()


def test_the_quick_path_agrees_with_the_conversion():
    cells = [1.5, 2, True, -0.0, np.nan, np.inf, -np.inf, None, "3", 1j, 2**63, 2**53 + 1, 1e305]
    cells += [np.float32(0.1), np.float64(4), np.int64(5), np.timedelta64(1, "ms"), np.ma.masked]
    rows = [kind([cell, 1]) for cell in cells for kind in (list, tuple)]
    rows += [np.array([cell, 1]) for cell in cells[:-1]]
    rows += [np.ones(shape) for shape in ((), (1,), (3,), (2, 1), (1, 2), (2, 2), (1, 1))]
    rows += [
        np.ma.array([1.0, 2], mask=[1, 0]),
        np.arange(4.0)[::2],
        np.ones(2, ">f8"),
        [],
        [[1], [2]],
    ]
    quick, slow = QuickReader(PAIR), RowReader(PAIR)
    for given in cells + rows:
        for name in ("state", "inputs", "measurements"):
            found, expected = (outcome(getattr(each, name), given) for each in (quick, slow))
            np.testing.assert_equal(found, expected, err_msg=f"{name} {given!r}")
