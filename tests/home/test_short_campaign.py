from tests.rigs.campaign import run_campaign


def test_runs_through_random_faults_lose_no_alarm(tmp_path):
    faults = run_campaign(tmp_path, runs=6, at_once=3)
    assert min(faults["kill"], faults["kill_hub"]) >= 6
