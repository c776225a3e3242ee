import os
import subprocess
import sys

import pytest

WITHOUT_EXTRAS = """
import contextlib, io, sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name.split(".")[0] in ("mlflow", "h2o", "gurobipy", "dask", "distributed", "sqlalchemy"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Absent())
from los_forecast.cli.main import main

for command in sys.argv[1:]:
    said = io.StringIO()
    with contextlib.redirect_stderr(said), contextlib.redirect_stdout(io.StringIO()):
        try:
            main(command.split())
        except SystemExit as stop:
            status = stop.code or 0
    print(status, said.getvalue().strip().split("\\n")[-1])
"""


def python(code, *args, **options):
    command = [sys.executable, "-c", code, *args]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def test_without_extras_all_else_works_and_asking_gives_the_install_command(make_cases, tmp_path):
    make_cases(300).to_csv(tmp_path / "cases.csv", index=False)
    working = [
        "train cases.csv --out model --model per-procedure --as-of 2024-01-01",
        "drift model cases.csv",
        "retrain model cases.csv --margin 0.5",
        "rollback model",
        "compare cases.csv --out board --models per-procedure --folds 2",
    ]
    asking = {
        "train cases.csv --out never --track sqlite:///never.db": "mlflow",
        "backtest cases.csv --out never --track sqlite:///never.db": "mlflow",
        "compare cases.csv --out never --track sqlite:///never.db": "mlflow",
        "predict models:/icu@champion cases.csv": "mlflow",
        "compare cases.csv --out never --automl": "h2o",
    }
    lines = python(WITHOUT_EXTRAS, *working, *asking, cwd=tmp_path).splitlines()
    assert [line[0] for line in lines] == ["0"] * len(working) + ["2"] * len(asking)
    for line, extra in zip(lines[len(working) :], asking.values(), strict=True):
        assert line.endswith(f'pip install ".[{extra}]"')
    assert not list(tmp_path.glob("never*"))


def test_no_extra_is_loaded_until_it_is_used():
    code = (
        "import sys, los_forecast.promotion, los_forecast.tracking, los_forecast.cli.main as cli\n"
        "cli._app()\n"
        "print(*{'mlflow', 'h2o', 'gurobipy', 'dask'} & set(sys.modules))"
    )
    assert python(code).strip() == ""


SEEN_AT_IMPORT = """
import os, sys
from los_forecast.tracking import check_tracking

class Watch:
    def find_spec(self, name, path=None, target=None):
        if name == "mlflow":
            print(os.environ.get("MLFLOW_DISABLE_TELEMETRY"))
            sys.exit()

sys.meta_path.insert(0, Watch())
check_tracking("sqlite:///mlflow.db")
"""


@pytest.mark.parametrize(
    ("chosen", "seen"), [({}, "true"), ({"MLFLOW_DISABLE_TELEMETRY": "0"}, "0")]
)
def test_telemetry_is_off_before_mlflow_is_imported_unless_the_user_chose(chosen, seen):
    others = {k: v for k, v in os.environ.items() if k != "MLFLOW_DISABLE_TELEMETRY"}
    assert python(SEEN_AT_IMPORT, env=others | chosen).strip() == seen


def test_forecasting_loads_none_of_the_libraries_that_fitting_needs(fitted, make_cases, tmp_path):
    fitted.save(tmp_path / "model")
    make_cases(5).to_csv(tmp_path / "cases.csv", index=False)
    code = (
        "import sys; from los_forecast import Forecaster, read_cases\n"
        "Forecaster.load('model').predict(read_cases('cases.csv'), '2023-06-01')\n"
        "print(*{'lightgbm', 'sklearn', 'scipy.stats', 'matplotlib', 'numba'} & set(sys.modules))"
    )
    assert python(code, cwd=tmp_path).strip() == ""
