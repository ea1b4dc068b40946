from benchmarks.fault_drill import drill
from tests.support.cluster import Cluster, Embedded


def run_drill(deployment, jobs):
    try:
        report = drill(deployment.start(), jobs, rounds=1)
    finally:
        deployment.kill()
    assert report.passed, report
    assert report.resent > 0, "no fault was felt"


def test_embedded_service_loses_nothing(tmp_path):
    run_drill(Embedded(tmp_path, lease_seconds=2), jobs=45)


def test_cluster_loses_nothing(tmp_path, postgres, redis):
    run_drill(Cluster(tmp_path, postgres, redis, lease_seconds=2), jobs=60)
