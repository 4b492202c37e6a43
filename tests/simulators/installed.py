"""Tests on real programs are skipped where these are absent, but never in CI."""

import os
import shutil

import pytest

PACKAGES = {"ngspice": "ngspice", "ccx": "calculix-ccx", "chromium": "chromium"}


def require(program):
    if shutil.which(program) is None:
        reason = f"{program} is not installed; Debian has it as {PACKAGES[program]}"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
