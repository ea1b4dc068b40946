from benchmarks.fault_drill import SETTINGS, drill
from tests.support.cluster import Cluster, Embedded


def run_drill(deployment, jobs):
    try:
        report = drill(deployment.start(), jobs, rounds=1)
    finally:
        deployment.kill()
    assert report.passed, report
    assert report.resent > 0, "no fault was felt"
    assert min(report.uploads, report.promotions - 1, report.predictions) > 0, report


def test_embedded_service_loses_nothing(tmp_path):
    run_drill(Embedded(tmp_path, **SETTINGS), jobs=45)


def test_cluster_loses_nothing(tmp_path, postgres, redis, s3):
    run_drill(Cluster(tmp_path, postgres, redis, s3, **SETTINGS), jobs=60)
