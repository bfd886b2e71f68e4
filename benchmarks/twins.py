"""Time calls with the compiled loops, and with their twins in NumPy."""

from benchmarks.contenders import without_loops
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import Case, measure, print_table, seconds
from benchmarks.parts import usual_call

CALLS = [
    ("kaplan_meier", SHAPES[0]),
    ("kaplan_meier", SHAPES[1]),
    ("kaplan_meier", SHAPES[2]),
    ("restricted_mean", SHAPES[2]),
    ("cumulative_incidence", SHAPES[2]),
    ("logrank_test", SHAPES[2]),
    ("gray_test", SHAPES[2]),
    ("cox_regression", SHAPES[1]),
    ("cox_summary", SHAPES[2]),
]


def twins() -> None:
    header = ["call", "shape", "compiled", "NumPy", "gain"]
    print_table("Seconds with and without the loops", header, (_row(*each) for each in CALLS))


def _row(name: str, shape: Shape) -> list[object]:
    compiled = measure(_case, name, shape, time_out=120)
    plain = measure(without_loops, _case, name, shape, time_out=120)
    assert compiled is not None
    assert plain is not None
    gain = f"{plain.seconds / compiled.seconds:.1f}x"
    return [name, shape, seconds(compiled), seconds(plain), gain]


def _case(name: str, shape: Shape) -> Case:
    return Case(usual_call(name, generate(shape, ROWS, extras=True), shape))
