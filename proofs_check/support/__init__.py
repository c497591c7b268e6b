"""What the checks share. No claim is made here.

For proofs:
    proof_steps.py          steps that many proofs take, and the lemmas that they cite
    point_averages.py       checks of the averages over sigma points that the derivations assume
    arbitrary.py            a map and a rule that stand for every map and every rule
    symbolic_arithmetic.py  exact numbers for code that takes square roots and branches
    symbolic_step.py        one step of the filter's code, on symbols
    matrix_expressions.py   derived matrix formulas, for the prover and for arrays

For numeric tests and searches:
    sample_maps.py          random maps and rotations
    sample_problems.py      random filtering problems
    monte_carlo.py          sampled moments, and the tests that several claims make of them
    counterexamples.py      searches for a small polynomial that breaks a claim

For both:
    filter_harness.py       access to the filter's own code
    planted_errors.py       rules that are wrong on purpose
"""
