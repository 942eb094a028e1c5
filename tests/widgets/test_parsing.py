import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcfactor import InputError
from mcfactor.widgets import parsing


@pytest.mark.parametrize(
    "typed",
    [
        "1+2i, -i; 3, 0.5",
        "1+2j -j; 3 .5;",
        "[[1 + 2j, -1j], [3, 5e-1]]",
        " 1 + 2I, −i ; 3, 0.5 ",
    ],
)
def test_a_kernel_may_be_written_in_several_ways(typed):
    assert parsing.kernel(typed) == [[1 + 2j, -1j], [3, 0.5]]


@pytest.mark.parametrize(
    "typed", ["", "1, 2; 3", "1, 2", "1,5 1; 1 1", "1, nan; 1, 1", "1, 1e999; 1, 1", "2**3", "1, x"]
)
def test_a_bad_kernel_is_not_misread(typed):
    with pytest.raises(InputError):
        parsing.kernel(typed)


@pytest.mark.parametrize("typed", ["4x5", "4 × 5", "(4, 5)", "4 X 5"])
def test_shapes(typed):
    assert parsing.shape(20)(typed) == (4, 5)


@pytest.mark.parametrize(
    ("parse", "typed"),
    [
        *((parsing.shape(20), typed) for typed in ["", "0 x 3", "-1", "2.5", "5 x 5", "9" * 5000]),
        *((parsing.optional_count, typed) for typed in ["0", "1.5", "1.000", "inf", "nan"]),
        *((parsing.optional_tolerance, typed) for typed in ["0", "nan", "1 s", "2i"]),
        *((parsing.interval, typed) for typed in ["1", "1 to 0", "0 to inf", "0,5,1"]),
        (parsing.optional_seed, "-1"),
    ],
)
def test_bad_numbers_are_refused(parse, typed):
    with pytest.raises(InputError):
        parse(typed)


@pytest.mark.parametrize(
    ("parser", "typed", "meant"),
    [
        *(("optional_tolerance", typed, 0.01) for typed in ["1%", "1 %", "0,01", "1e-2", "1/100"]),
        ("optional_tolerance", "0,7%", 0.007),
        *(("optional_seconds", typed, 10) for typed in ["10", "10 s", "10s", "10 seconds"]),
        ("optional_seconds", "1,5 min", 90),
        ("optional_seconds", "500 ms", 0.5),
        ("optional_seconds", "inf", math.inf),
        *(("optional_count", typed, 10**6) for typed in ["1_000_000", "1,000,000", "1 000 000"]),
        *(("optional_count", typed, 10**6) for typed in ["10^6", "10**6", "1M", "1000k"]),
        *(("optional_seed", typed, 12345) for typed in ["12_345", "seed=12_345,", "'12345'"]),
        ("optional_seed", f"{2**70 + 1:_}", 2**70 + 1),
        *(("complex_number", typed, 0.6j) for typed in ["0.6i", "0,6 i", "i*0.6", "0.6j"]),
        *(("complex_number", typed, 0.5j * math.pi) for typed in ["i pi/2", "iπ/2", "(pi/2)i"]),
        ("complex_number", "exp(i pi/2)", 1j),
        ("complex_number", "sqrt(-4)", 2j),
        ("complex_number", "0,125-1,5i", 0.125 - 1.5j),
        ("interval", "0,5 to 1", (0.5, 1)),
        ("interval", "-pi/2 .. pi/2", (-math.pi / 2, math.pi / 2)),
        ("interval", "(-1, 1)", (-1, 1)),
        ("imaginary_interval", "-0.6i to 0.6i", (-0.6, 0.6)),
        ("kernel", "1, exp(i pi); 1/2, 1", [[1, -1], [0.5, 1]]),
    ],
)
def test_peoples_own_spelling(parser, typed, meant):
    assert getattr(parsing, parser)(typed) == meant


@pytest.mark.parametrize(
    ("parser", "typed", "problem"),
    [
        ("optional_seconds", "1,000", "write 1000 or 1.000"),
        ("complex_number", "pi/2i", "ambiguous"),
        ("complex_number", "1/0", "divides by zero"),
        ("complex_number", "exp(9999)", "too large"),
        ("interval", "0 to 0.6i", "takes no i"),
        ("kernel", "1,5 1; 1 1", "decimals with a point"),
    ],
)
def test_the_real_problem_is_named(parser, typed, problem):
    with pytest.raises(InputError, match=problem):
        getattr(parsing, parser)(typed)


PIECES = [*"0129.,;_+-*/()[]%^ eijπ²٣\0", "pi", "exp", "sqrt", "to", "min", "1e308", "k"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), min_size=20))
def test_any_text_gives_a_value_or_an_input_error(texts):
    optional = [getattr(parsing, name) for name in dir(parsing) if name.startswith("optional_")]
    for parse in [parsing.kernel, parsing.interval, parsing.shape(99), *optional]:
        for text in texts:
            with suppress(InputError):
                parse(text)
