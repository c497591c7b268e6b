"""A fault planted in the filter's own source must change a verdict."""

import inspect

import pytest

import symkf
from proofs_check.algorithm_1 import noises
from proofs_check.textbook.filter_code import framework_definitions
from symkf.audit import Claim, Ledger
from symkf.filtering.algorithm import moments_of
from symkf.filtering.frameworks import backtracking, iterated

BACKTRACKING, ITERATED = framework_definitions.claims()


@pytest.mark.parametrize(
    ("function", "old", "new", "claim"),
    [
        (moments_of, " + by_noises", "", noises.claim()),
        (backtracking, "gain._replace(K_u=K_u)", "gain", BACKTRACKING),
        (iterated, "local.unexplained", "0 * local.unexplained", ITERATED),
    ],
    ids=["the noises' variance dropped", "the full gain's covariance", "the residual dropped"],
)
def test_the_claim_is_no_longer_proved(monkeypatch, function, old, new, claim):
    source, names = inspect.getsource(function), dict(function.__globals__)
    assert old in source
    exec(source.replace(old, new), names)
    monkeypatch.setattr(function, "__code__", names[function.__name__].__code__)
    alone = Claim(claim.id, claim.title, claim.checks[:1])
    found = symkf.run_audit(ledger=Ledger("test", [alone]))[claim.id]
    assert (found.verdict, found.evidence[0].holds) == ("undecided", False)
