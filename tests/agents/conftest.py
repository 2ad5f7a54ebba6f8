import pytest

TINY = {"envs": 8, "rollout_steps": 16, "batch_size": 64, "lane_units": 24, "context_units": 24}
TINY |= {"evaluations": 1, "evaluation_streams": 1}


@pytest.fixture(scope="session")
def tiny():
    """Training settings under which an update takes milliseconds."""
    return TINY


@pytest.fixture(scope="session")
def tiny_flags():
    return [word for name, value in TINY.items() for word in ("--set", f"{name}={value}")]
