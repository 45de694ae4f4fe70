import os

import pytest
from hypothesis import HealthCheck, settings

from skinpaint_sobolev._kernels import simd

COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **COMMON)
settings.register_profile("fuzz", max_examples=int(os.environ.get("FUZZ_EXAMPLES", 3000)), **COMMON)
settings.load_profile("quick")


@pytest.fixture(params=["multiscale", "exact"])
def method(request):
    return request.param


@pytest.fixture(autouse=True)
def _fastest_simd_level():
    yield
    simd.use(simd.levels()[-1])
