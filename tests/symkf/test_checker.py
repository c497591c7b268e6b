"""Certificates written by hand, for the checker's rules on signs and for what it prints."""

import pytest

from helpers import DATA
from symkf import checker

A, B, C, x = (["letter", name] for name in "ABCx")
UNIT, ZERO, NOUGHT = ["identity", ["n"]], ["zero", ["n"], ["n"]], ["number", "0"]


def square(kind="general"):
    return [["n"], ["n"], kind, False]


def verified(letters, relations, **evidence):
    return checker.verify({"statement": {"letters": letters, "relations": relations}, **evidence})


@pytest.mark.parametrize(
    ("kinds", "sign", "stands"),
    [
        (["psd", "psd"], ">=", True),
        (["definite", "definite"], ">", True),
        (["definite", "psd"], ">", False),
        (["definite", "symmetric"], ">=", False),
        (["definite", "definite", "definite"], ">=", False),
    ],
)
def test_the_trace_of_a_product_has_a_sign_only_for_two_psd_factors(kinds, sign, stands):
    letters = {name: square(kind) for name, kind in zip("ABC", kinds, strict=False)}
    trace = ["trace", ["mul", *(["letter", name] for name in letters)]]
    assert verified(letters, [[trace, sign, NOUGHT]], proof=[trace])[0] == stands


@pytest.mark.parametrize(
    ("kind", "reached", "sign", "stands"),
    [
        ("definite", [A, C], "=", True),
        ("psd", [A, B, C], "=", True),
        ("psd", [A, C], "=", False),  # B may be 0.
        ("symmetric", [A, B, C], "=", False),  # B may be −I.
        ("definite", [C, C], "=", False),  # A may be 0.
        ("definite", [A, C], ">=", False),  # The evidence is no equation.
    ],
)
def test_a_sum_of_squares_is_definite_only_if_it_reaches_i(kind, reached, sign, stands):
    letters = {"A": square(), "B": square(kind), "C": square()}
    relations = [[["mul", *reached], sign, UNIT], [["mul", A, B, ["transpose", A]], ">", ZERO]]
    proof = [["spanning", ["given", 0], [A, B, C]]]
    assert verified(letters, relations, proof=proof)[0] == stands


def test_a_proof_prints_the_inverses_and_roots_that_it_assumes():
    inverse, root = ["inverse", ["mul", x, ["transpose", x]]], ["root", A]
    letters = {"x": [["n"], ["1"], "general", False], "A": square()}
    relations = [[root, "=", root], [["mul", inverse, inverse[1]], "=", UNIT]]
    stands, text = verified(letters, relations, proof=[["law", "left inverse", inverse[1]]])
    assert stands
    assert "all sizes" not in text
    assert text.splitlines()[-2:] == [
        "assuming that sqrt(A) exists, as a PSD root",
        "assuming that inv(x (x)^T) exists",
    ]


def test_a_letter_named_like_a_size_is_quoted():
    witness = {"sizes": {"n": 1}, "outcomes": 1, "values": {"n": [[["2"]]]}, "hints": []}
    claim = [["trace", UNIT], "=", ["letter", "n"]]
    text = verified({"n": [None, None, "general", False]}, [claim], witness=witness)[1]
    assert text.splitlines() == [
        "Refuted: tr(I[n]) = 'n'",
        "for 'n': general, scalar, unrelated to the size n",
    ]


@pytest.mark.parametrize("name", ["tr", "inv", "sqrt", "E", "I", "ｔｒ"])
def test_a_letter_named_like_a_function_is_quoted(name):
    letter = ["letter", name]
    text = verified({name: square()}, [[letter, "=", letter]], proof=[ZERO])[1]
    assert text.startswith(f"Proved for all sizes: '{name}' = '{name}'")


def test_the_certificates_of_an_earlier_release_stand(capsys):
    assert checker.main([str(DATA / "release-0.2.0" / "matrix-certificates.json")]) == 0
    printed = capsys.readouterr().out
    assert (printed.count("Proved"), printed.count("Refuted")) == (7, 2)


@pytest.mark.parametrize("content", [None, "{", "[]", '{"format": 2, "certificates": []}'])
def test_alone_it_names_a_file_that_it_cannot_read(content, tmp_path, capsys):
    path = tmp_path / "certificates.json"
    if content:
        path.write_text(content)
    assert checker.main([str(path)]) == 2
    assert str(path) in capsys.readouterr().err
