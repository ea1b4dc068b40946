import psutil

from counterplay import practical_spec
from tests.support.games import table
from tests.support.processes import until
from tests.support.server import solver_pid


def has_llvm(pid):
    return any("llvmlite" in each.path for each in psutil.Process(pid).memory_maps())


def test_idle_worker_gets_every_kernel_ready_for_the_first_job(start_server):
    # numba then prints each kernel that it loads from its cache, or saves to it.
    logging = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    server = start_server(workers=1, warm_up_seconds=0, env=logging)
    (ready,) = until(lambda: server.events("kernels ready"), 300)
    loaded = server.log().count("[cache] data")
    assert loaded >= 4

    X, y = table(60, 3)
    data = {"X": X.tolist(), "y": (y > 0).astype(int).tolist()}
    bounded = {"adversary": {"constraint": {"type": "box", "lower": -4, "upper": 4}}}
    for target, classify in ((1, True), ("higher", False)):
        spec = practical_spec(data, target, classify=classify, reach="mild", changes=bounded)
        job = server.solve(spec)
        assert (job["status"], solver_pid(server, job["id"])) == ("succeeded", ready["pid"])
    spec = practical_spec(data, 0, classify=True, changes=bounded)
    assert server.solve(spec)["status"] == "succeeded"
    assert server.log().count("[cache] data") == loaded
    assert not has_llvm(server.pid)
