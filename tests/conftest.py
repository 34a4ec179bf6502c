import pytest
from hypothesis import HealthCheck, Phase, settings

# No shrinking: a kernel that fails to compile would be compiled again for each attempt.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(params=["cpu"])
def device(request):
    """Each back end in turn, so that one test body serves them all."""
    return request.param
