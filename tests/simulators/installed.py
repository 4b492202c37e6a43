"""Tests on real solvers are skipped where these are absent, but never in CI."""

import os
import shutil

import pytest

PACKAGES = {"ngspice": "ngspice", "ccx": "calculix-ccx"}


def require(program):
    if shutil.which(program) is None:
        reason = f"{program} is not installed; Debian has it as {PACKAGES[program]}"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
