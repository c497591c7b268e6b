"""However a table was saved, it gives the right curve, a note or a refusal."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from helpers import model
from symkf import Filter, InputError, SymkfWarning

FRAME = pd.DataFrame({"depth": [1.0, 2.0, 4.0, 8.0], "flow": [10.0, 30.0, 40.0, 60.0]})
AT_THREE = 35
"""Halfway between (2, 30) and (4, 40)."""
NAMES = {"x": "depth", "y": "flow"}


@pytest.fixture
def at_three(tmp_path):
    def value(text, state="depth", **keys):
        (tmp_path / "weir.csv").write_text(text)
        tables = {"weir": {"file": tmp_path / "weir.csv", **keys}}
        kf = Filter(model([state], {"z": f"weir({state})"}, mean=[3], tables=tables), "ekf")
        kf.update([0])
        return kf.predicted[0]

    return value


PLAIN = {
    "no index": FRAME.to_csv(index=False),
    "an index": FRAME.to_csv(),
    "saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(sep=";", decimal=","),
    "sorted": FRAME.set_axis([2, 0, 3, 1]).to_csv(sep="\t"),
    "x as the index": FRAME.set_index("depth").to_csv(),
    "polars": pl.DataFrame(FRAME.to_dict("list")).with_row_index().write_csv(),
    "R": '"","depth","flow"\n"1",1,10\n"2",2,30\n"3",4,40\n',
    "row names": '"","depth","flow"\n"low",2,30\n"high",4,40\n',
    "rows": FRAME.T.to_csv(header=False),
    "rows under numbers": FRAME.T.to_csv(),
    "a title and units": "Weir 7,,\nDepth,Flow,\nm,l/s,\n2,30,\n4,40,checked\n",
    "an empty column": "depth,,flow\n2,,30\n4,,40\n",
    "a comment": "# depth flow\n2 30\n4 40\n",
}
GUESSED = {
    "the other order": (FRAME[["flow", "depth"]].to_csv(), r"calls weir\(depth\)"),
    "rows in the other order": (FRAME.T[::-1].to_csv(), r"calls weir\(depth\)"),
    "a third column": (FRAME.assign(error=0.5).to_csv(), "more numbers"),
    "write.table": ('"depth" "flow"\n"1" 2 30\n"2" 4 40\n', "row names"),
}


@pytest.mark.parametrize("text", PLAIN.values(), ids=PLAIN)
def test_a_plain_layout_needs_no_names(at_three, text):
    assert at_three(text) == at_three(text, "h", **NAMES) == AT_THREE


@pytest.mark.parametrize(("text", "note"), GUESSED.values(), ids=GUESSED)
def test_a_guess_is_noted_until_the_names_are_given(at_three, text, note):
    with pytest.warns(SymkfWarning, match=note):
        assert at_three(text) == AT_THREE
    assert at_three(text, **NAMES) == AT_THREE


@pytest.mark.parametrize(
    ("text", "value", "note"),
    [
        (FRAME[["flow", "depth"]].to_csv(index=False), 0.65, "either could be x"),
        (FRAME.T.to_csv(header=False, index=False), AT_THREE, "line 1 is taken for x"),
        (FRAME["flow"].to_csv(), 60, "row numbers"),
        (",flow,error\n2,30,1\n4,40,1\n", AT_THREE, "more numbers"),
        (",depth,flow\n0,2,40\n1,4,30\n", AT_THREE, "row numbers, but could be x"),
        ("0,1\n2.0,30.0\n4.0,40.0\n", AT_THREE, "if it is a header"),
        ("2\t1,000\n4\t2,000\n", 1.5, "'1,000' is read as 1;"),
    ],
)
def test_what_could_be_read_two_ways_is_noted(at_three, text, value, note):
    with pytest.warns(SymkfWarning, match=note):
        assert at_three(text, "h") == pytest.approx(value)


def test_columns_by_number_and_a_falling_x(at_three):
    assert at_three("9,40,4\n9,30,2\n9,10,1\n", x=3, y=2) == AT_THREE
    assert at_three("2,30,99\n4,40,99\n", x=1, y=2) == AT_THREE
    assert at_three("depth,5,25\n2,0,30\n4,0,40\n", x="depth", y="25") == AT_THREE
    assert at_three(pd.DataFrame(np.array(FRAME)).to_csv(), "h") == AT_THREE


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (FRAME.to_csv(), {"x": "dept", "y": "flow"}, "did you mean 'depth'"),
        (FRAME.to_csv(), {"y": "flow"}, "two names, or two column numbers"),
        (FRAME.to_csv(), {"x": 0, "y": 1}, "two column numbers from 1"),
        (FRAME.to_csv(), {"x": 2, "y": 4}, "no column 4"),
        (FRAME.to_csv(), {"x": "flow", "y": "FLOW"}, "both 'flow'"),
        (FRAME[::-1].to_csv(), {}, "line 3: x must rise, but 'depth' has 4 after 8"),
        ("depth,flow,flow\n1,2,3\n2,3,4\n", NAMES, "'flow' appears more than once"),
        ("depth,flow\n1,5,2,5\n2,5,3,5\n", NAMES, "line 2 has 4 cells"),
        ("depth,flow\n1,2\n2,\n", NAMES, "line 3: expected a finite number for 'flow'"),
        ("depth,1,2,3\nflow,1,2\n", NAMES, r"x has 3 point\(s\), but y has 2"),
        ("1,2\n#DIV/0!,3\n4,5\n", {}, "line 2: expected a finite number"),
        ("1,2\n2,3\n", NAMES, "no header"),
        ("depth,flow\n", NAMES, "no numbers under the header"),
        ("", {}, "two columns of numbers"),
    ],
)
def test_refusals(at_three, text, keys, message):
    with pytest.raises(InputError, match=rf"weir\.csv: .*{message}"):
        at_three(text, **keys)
