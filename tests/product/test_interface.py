"""What is released keeps working. Add to these lists; never take from them."""

import inspect
import json
import subprocess
import sys

import click
import pytest

import sojourn as sj
from sojourn.cli.main import cli

CLASSES = (
    "ModelError Problem Result Results SojournError SojournWarning Table "
    "ToleranceError TooLargeError Run RunCancelledError"
)
SIGNATURES = {
    "System": (
        "components structure * crews= parameters= fail_while_down= time_unit= "
        "measures= name= description= source= published= groups= stores= "
        "maintenance= common_causes= uncertain= folder= source_file="
    ),
    "availability": "model t= * parameters= initial= tolerance= run=",
    "break_even": (
        "model vary measure= * target= parameters= initial= tolerance= seed= run="
    ),
    "catalog": "",
    "catalog_verify": "models= * run=",
    "check": "model * parameters= initial= run=",
    "convert": (
        "source target * matrix= parameters= initial= down= structure= sheet= decimal= "
        "encoding= step= run="
    ),
    "cuts": "system measure= * top= parameters= tolerance= seed= run=",
    "disjoint_products": "system * parameters= run=",
    "draw": (
        "model path= * view= values= shade= direction= group= max_states= parameters= "
        "initial= gate= max_events= run="
    ),
    "embedded_chain": "model * parameters= run=",
    "equations": "model path= * measures= parameters= initial= run=",
    "explore": "initial successors up * max_states= **attributes",
    "export": "found path",
    "fit": (
        "log path= * distribution= start= end= dates= timezone= down= structure= "
        "sheet= decimal= encoding= columns= run="
    ),
    "formula": "model measures= * parameters= initial= run=",
    "generator_matrix": "model nodelist= * parameters= run=",
    "importance": "system measure= * parameters= tolerance= seed= client= run=",
    "losses": "system measure= * by= parameters= tolerance= seed= client= run=",
    "load": "source * down= structure= sheet= decimal= encoding= step=",
    "minimal_cut_sets": "system * parameters= run=",
    "minimal_path_sets": "system * parameters= run=",
    "mttf": "model * parameters= initial= tolerance= run=",
    "new": "path * template=",
    "optimize": (
        "model vary * minimize= maximize= parameters= initial= tolerance= seed= run="
    ),
    "reliability": "model t * parameters= initial= tolerance= run=",
    "report": (
        "model path= * measures= horizon= parameters= initial= tolerance= seed= run="
    ),
    "save": "model path * matrix= run=",
    "sensitivity": (
        "model measures= * vary= parameters= initial= tolerance= seed= client= run="
    ),
    "simulate": (
        "model measures= * parameters= initial= tolerance= seed= budget= client= run="
    ),
    "solve": "model measures= * parameters= initial= tolerance= seed= run=",
    "state_graph": "system * parameters= max_states= run=",
    "steady_state": "model * parameters= initial= tolerance= run=",
    "sweep": (
        "model vary measures= * parameters= initial= tolerance= seed= client= run="
    ),
    "unavailability": "model t= * parameters= initial= tolerance= run=",
    "uncertainty": (
        "model vary measures= * samples= parameters= initial= tolerance= seed= client= "
        "run="
    ),
    "unreliability": "model t * parameters= initial= tolerance= run=",
}
READING = "--down --structure --sheet --decimal --encoding --step"
OPTIONS = {
    "solve": (
        f"{READING} -m --measure --set --initial --tolerance --seed --json -o --output"
    ),
    "simulate": (
        f"{READING} -m --measure --set --initial --tolerance --seed --budget "
        "--scheduler --json -o --output"
    ),
    "check": f"{READING} --set --initial --json",
    "new": "--from --json",
    "convert": f"--matrix {READING} --set --initial --json",
    "draw": (
        f"{READING} -o --output --view --values --shade --direction --group "
        "--max-states --gate --max-events --set --initial --json"
    ),
    "report": (
        f"{READING} -o --output -m --measure --horizon --set --initial --tolerance "
        "--seed --json"
    ),
    "sweep": (
        f"{READING} --vary -m --measure --set --initial --tolerance --seed --scheduler "
        "--json -o --output"
    ),
    "sensitivity": (
        f"{READING} -m --measure --parameter --set --initial --tolerance --seed "
        "--scheduler --json -o --output"
    ),
    "break-even": (
        f"{READING} --vary -m --measure --target --set --initial --tolerance --seed "
        "--json -o --output"
    ),
    "optimize": (
        f"{READING} --vary --minimize --maximize --set --initial --tolerance --seed "
        "--json -o --output"
    ),
    "uncertainty": (
        f"{READING} --vary -m --measure --samples --set --initial --tolerance --seed "
        "--scheduler --json -o --output"
    ),
    "importance": (
        f"{READING} -m --measure --set --tolerance --seed --scheduler --json -o "
        "--output"
    ),
    "losses": (
        f"{READING} -m --measure --by --set --tolerance --seed --scheduler --json -o "
        "--output"
    ),
    "cuts": f"{READING} -m --measure --top --set --tolerance --seed --json -o --output",
    "equations": f"{READING} -o --output -m --measure --set --initial --json",
    "formula": f"{READING} -m --measure --set --initial --json -o --output",
    "fit": (
        "--distribution --start --end --dates --timezone --down --structure --sheet "
        "--decimal --encoding --column --json -o --output"
    ),
    "catalog": "--json -o --output",
    "catalog verify": "--json -o --output",
}
ROWS = {
    "solve -m mttf": (
        "measure value error method unit accurate low high exactness algorithm reason"
    ),
    "simulate -m mttf": (
        "measure value low high error method unit accurate exactness algorithm reason"
    ),
    "sweep -m mttf --vary beta_1=1,2": "beta_1 mttf errors methods exactness",
    "sensitivity -m mttf": "measure parameter derivative elasticity error exactness",
    "break-even -m mttf --target 100 --vary alpha_3=0.001:1": (
        "alpha_3 mttf error method exactness"
    ),
    "optimize --maximize mttf --vary beta_1=1:2": (
        "beta_1 mttf error method at_bound exactness"
    ),
    "uncertainty -m mttf --vary beta_1=uniform(low=1,high=2)": (
        "measure mean low median high error unit"
    ),
    "importance": "component birnbaum criticality fussell_vesely raw rrw",
    "losses": "name loss share error",
    "cuts": "components probability error method exactness",
    "equations -m mttf": "section equation latex",
    "formula -m availability": "measure formula latex",
    "check --set beta_1=1e-9": "message severity file line path",
}


def signature(function):
    words = []
    for one in inspect.signature(function).parameters.values():
        words += ["*"] * (one.kind == one.KEYWORD_ONLY and "*" not in words)
        words.append(
            "**" * (one.kind == one.VAR_KEYWORD)
            + one.name
            + "=" * (one.default is not one.empty)
        )
    return " ".join(words)


def test_python_names():
    assert sorted(sj.__all__) == sorted([*CLASSES.split(), *SIGNATURES])
    for name, pinned in SIGNATURES.items():
        pairs = zip(pinned.split(), signature(getattr(sj, name)).split(), strict=True)
        # An argument may gain a default, and never lose one.
        assert all(now in (word, f"{word}=") for word, now in pairs), name
    assert all(getattr(sj, name).__doc__ for name in sj.__all__)


def test_commands_and_options():
    commands = cli.commands | {
        "catalog verify": cli.commands["catalog"].commands["verify"]
    }
    found = {
        name: " ".join(
            flag
            for one in command.params
            if isinstance(one, click.Option)
            for flag in one.opts
        )
        for name, command in commands.items()
    }
    assert found == {
        name: f"{flags} -v --verbose".strip() for name, flags in OPTIONS.items()
    }
    assert all(
        callable(getattr(sj, name.replace("-", "_").replace(" ", "_")))
        for name in OPTIONS
    )


@pytest.mark.parametrize("typed", ROWS)
def test_json_keys(command, typed):
    name, *options = typed.split()
    status, output, _ = command(name, "reverse-osmosis-components", *options, "--json")
    assert status == 0
    assert set(json.loads(output)["results"][0]) == set(ROWS[typed].split())


def test_infinity_undefined_and_exit_status(command):
    arguments = "solve", "biofilm-fuel-cell", "--json"
    status, output, _ = command(
        *arguments, "--set", "lambda_0=0", "-m", "mttf", "-m", "mean_down_time"
    )
    assert status == 0 and [row["value"] for row in json.loads(output)["results"]] == [
        "inf",
        None,
    ]
    status, output, errors = command(*arguments, "-m", "mttf", "--tolerance", "1e-20")
    assert (
        status == 1
        and "misses the tolerance" in errors
        and not json.loads(output)["results"][0]["accurate"]
    )
    assert command(*arguments, "--set", "lambda=1")[:2] == (2, "")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy scipy networkx yaml"),
        (["sweep", "--help"], "numpy scipy networkx yaml"),
        (
            ["solve", "biofilm-fuel-cell"],
            "scipy.stats scipy.optimize numba sympy matplotlib pandas rich joblib",
        ),
        (["solve", "reverse-osmosis-components"], "scipy.stats numba networkx"),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, unwanted):
    program = (
        f"import sys; from sojourn.cli.main import run; assert run({arguments}) == 0; "
        "print(*sys.modules)"
    )
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert set(output.splitlines()[-1].split()).isdisjoint(unwanted.split())
