import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pde_sim import InputError
from pde_sim.inputs.ranges import Span, read_axes, read_span


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:5", (0.1, 0.2, 0.3, 0.4, 0.5)),
        ("-0.1:0.2:4", (-0.1, 0, 0.1, 0.2)),
        ("3:1:3", (3, 2, 1)),
        ("1e-6:1e-3:4:log", (1e-6, 1e-5, 1e-4, 1e-3)),
        ("1, 1/4, 5", (1, 0.25, 5)),
        (np.array([2, 4]), (2, 4)),
    ],
)
def test_values(text, values):
    assert read_axes({"b": text}, ["b"])[0].values == values


@pytest.mark.parametrize(
    "text",
    [
        "1:2",
        "1:2:1",
        "1:2:2.5",
        "1:1:3",
        "0:1:3:log",
        "1:nan:3",
        "0,5:1:3",
        "1:2:1e9",
        "1,1",
        3,
        [],
    ],
)
def test_a_bad_axis_is_named(text):
    with pytest.raises(InputError, match="--vary b="):
        read_axes({"b": text}, ["b"])


def test_spans():
    assert read_span({"b": (2, 1)}, ["b"]) == Span("b", 1, 2)
    assert read_span({"b": "1:2:log"}, ["b"]) == Span("b", 1, 2, True)
    with pytest.raises(InputError, match="Did you mean 'beta'"):
        read_span({"bet": "1:2"}, ["beta"])


def test_a_huge_grid_is_refused():
    with pytest.raises(InputError, match="limit of 250,000"):
        read_axes({"a": "0:1:1000", "b": "0:1:1000"}, "ab")


@given(st.lists(st.sampled_from([*"0129.e-/:,: ", "log", "inf", "e300"]), max_size=9).map("".join))
def test_any_text_gives_finite_values_or_a_message(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(read_axes({"b": text}, "b")[0].values).all()
