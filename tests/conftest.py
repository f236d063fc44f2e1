import gc

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
# The same settings. The name tells `long_runs.examples` to use its larger numbers.
settings.register_profile("long", settings.get_profile("seeded"))


def pytest_configure(config):
    settings.load_profile("long" if config.option.markexpr == "long" else "seeded")
    # With all the libraries loaded, frequent collections would take 4% of the time.
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def command(capsys):
    """Run `sojourn` in this process: gives its status, output and errors."""
    from sojourn.cli.main import run

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
