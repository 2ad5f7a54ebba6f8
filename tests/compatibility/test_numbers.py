"""Results are published against `DCSPwB-v0`. A failure here calls for a new env id, never for new digests."""

import pytest

from compatibility import record


@pytest.mark.parametrize("source", record.SOURCES)
def test_streams_observations_masks_and_rewards(recorded, source):
    assert record.env_numbers(source) == recorded("env")[source]


@pytest.mark.parametrize("source", record.SOURCES)
def test_the_actions_of_the_papers_algorithms(recorded, source):
    assert record.algorithm_numbers(source) == recorded("algorithms")[source]
