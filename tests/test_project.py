"""The public interface is pinned, generated files are current, and imports run one way."""

import ast
import inspect
import re
import subprocess
import sys

import pytest

import survsql
from scripts.generate import generated
from survsql.calls.results import arrow_schema
from survsql.cli.commands import survsql as command
from survsql.estimators import FUNCTIONS
from survsql.report.config import KEYS
from tests.optional import needs
from tests.support import ROOT

LAYERS = ["errors", "warnings", "kinds", "units", "zones", "version", "loops", "arrays"]
LAYERS += ["figures", "output"]
LAYERS += ["sql", "plan", "count", "sources", "prepare", "declare", "estimators", "calls"]
LAYERS += ["engines", "api", "functions", "steps", "expr", "charts", "report", "cli"]


def interface(con):
    def signature(function):
        parameters = inspect.signature(function).parameters.values()
        return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])

    for name in sorted(
        set(survsql.__all__) - {"expr", "steps", "__version__", "SurvsqlError", "SurvsqlWarning"}
    ):
        yield f"python {name}{signature(getattr(survsql, name))}"
    for name in survsql.steps.__all__:
        yield f"python steps.{name}{signature(getattr(survsql.steps, name))}"
    for name, estimator in sorted(FUNCTIONS.items()):
        yield f"expr {name}{signature(getattr(survsql.expr, name))}"
        yield f"columns {name}: " + ", ".join(
            f"{c.name} {c.type}" for c in arrow_schema(estimator.columns)
        )
        for option in filter(estimator.choices, estimator.options):
            yield f"choices {name} {option}: {', '.join(estimator.choices(option))}"
    macros = """SELECT function_type, function_name, parameters FROM duckdb_functions()
        WHERE database_name = 'temp' AND NOT starts_with(function_name, '__') ORDER BY ALL"""
    for kind, name, parameters in con.sql(macros).fetchall():
        yield f"sql {kind} {name}({', '.join(parameters)})"
    for prefix, group in (("", command), ("sql ", command.commands["sql"])):
        for name, each in sorted(group.commands.items()):
            yield " ".join(
                [f"command {prefix}{name}", *(flag for p in each.params for flag in p.opts)]
            )
    for table, keys in KEYS.items():
        yield f"config [{table}] {' '.join(keys)}"


def test_the_public_interface_is_as_pinned(con):
    assert list(interface(con)) == (ROOT / "tests" / "interface.txt").read_text().splitlines()


def test_generated_files_are_current():
    needs("ruff")
    for path, content in generated().items():
        assert (ROOT / path).read_text() == content, f"{path} is stale: run make generated"


@pytest.mark.slow
def test_a_type_checker_sees_the_signatures(tmp_path):
    needs("mypy")
    (tmp_path / "use.py").write_text(
        "from pathlib import Path\nimport polars as pl, survsql\n"
        "reveal_type(survsql.kaplan_meier(pl.LazyFrame(), 't', at=[1]))\n"
        "reveal_type(survsql.kaplan_meier(Path('rows.csv'), 't'))\n"
        "survsql.expr.kaplan_meier('t', conf_type='loglog')\n"
    )
    words = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--cache-dir",
        tmp_path,
        tmp_path / "use.py",
    ]
    printed = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.search(
        r'3: note: .*LazyFrame"\n.*4: note: .*DataFrame"\n.*5: error: .*conf_type', printed
    ), printed


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    package = ROOT / "survsql"
    files = [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/**/*.py")]
    imported = {
        (f"{node.module}.{node.names[0].name}").split(".")[1]
        for file in files
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("survsql")
    }
    assert files
    assert imported <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_importing_leaves_the_heavy_packages_alone():
    program = "import sys, survsql; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"scipy", "sqlalchemy", "altair", "jinja2", "click", "psycopg", "pyspark"} & set(
        loaded
    )
