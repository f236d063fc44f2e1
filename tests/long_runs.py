"""Tests with a quick form for the default run, and a full one for `pytest -m long`."""

import pytest
from hypothesis import settings


def cases(values, long):
    """Return the values for `parametrize`, with those in `long` marked as long."""
    assert set(long) <= set(values)
    return [
        pytest.param(value, marks=pytest.mark.long) if value in long else value
        for value in values
    ]


def examples(quick, long):
    """Give a Hypothesis test `quick` examples by default, and `long` in a long run."""

    def decorate(test):
        if settings.get_current_profile_name() == "long":
            return pytest.mark.long(settings(max_examples=long)(test))
        return settings(max_examples=quick)(test)

    return decorate
