"""Results are published against `DCSPwB-v0`. A failure here calls for a new env id, never for new digests."""

import json

import pytest

from compatibility import record


def entries(name):
    """A case for each source of each release. A later release knows more sources, and more about each."""
    return [
        pytest.param(source, before, id=f"{path.parent.name}-{source}")
        for path in sorted(record.RELEASES.glob(f"*/{name}.json"))
        for source, before in json.loads(path.read_text()).items()
    ]


@pytest.mark.parametrize(("source", "before"), entries("env"))
def test_streams_observations_masks_and_rewards(source, before):
    assert {key: record.env_numbers(source)[key] for key in before} == before


@pytest.mark.parametrize(("source", "before"), entries("algorithms"))
def test_the_actions_of_the_papers_algorithms(source, before):
    assert {key: record.algorithm_numbers(source)[key] for key in before} == before


@pytest.mark.parametrize(("scenario", "before"), entries("scenarios"))
def test_a_whole_scenario(scenario, before):
    assert record.scenario_numbers(scenario) == before
