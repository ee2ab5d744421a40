import pytest

from tests.rigs.campaign import run_campaign


@pytest.mark.timeout(3600)
def test_two_hundred_runs_through_random_faults_lose_no_alarm(tmp_path, capsys):
    faults = run_campaign(tmp_path, runs=200, at_once=6)
    with capsys.disabled():
        print(dict(faults))
    assert min(faults[f"kills while {state}"] for state in ("idle", "countdown", "raised")) >= 20
    for when in ("before", "after"):
        assert faults[f"hub kills {when} its webhook was called"] >= 20
