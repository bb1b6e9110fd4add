"""Tests that need something from the machine skip loudly without it, and fail in CI."""

import os

import pytest


def missing(what, how_to_get_it):
    message = f"NOT TESTED: {what} is missing. {how_to_get_it}"
    if os.environ.get("CI"):
        pytest.fail(message, pytrace=False)
    pytest.skip(message)
