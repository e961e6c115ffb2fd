"""A job with weights, costs and named sets, on real Kafka."""

import json

import msgpack
import pytest

from tests.support.questions import BruteForce, draw_question

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("mode", ["retract", "upsert", "combine", "members"])
def test_the_answer_survives_a_restart_and_a_changed_table_is_noticed(job, tmp_path, mode):
    live, asked = next(
        (live, asked)
        for live, asked in map(draw_question, range(1000))
        if len(live) > 7 and all(map(asked.get, ["weights", "budget", "include", "exclude"]))
        if all(live.values())
    )
    (weights := tmp_path / "weights.json").write_text(json.dumps(asked["weights"]))
    (costs := tmp_path / "costs.json").write_text(json.dumps(asked["costs"]))
    flags = ["--weights", weights, "--default-weight", asked["default_weight"]]
    flags += ["--budget", asked["budget"], *["--k", asked["k"]] * bool(asked["k"])]
    flags += [f"--{name}={each}" for name in ("include", "exclude") for each in asked[name]]
    flags += {
        "upsert": ["--stream", "upsert", "--state-dir", tmp_path, "--cost-field", "cost"],
        "retract": ["--cost-field", "cost"],
        "members": ["--member-field", "elements", "--costs", costs],
        "combine": ["--costs", costs],
    }[mode]

    def catch_up(op, sets):
        fields = ({"op": op, "id": n, "elements": s, "cost": asked["costs"][n]} for n, s in sets)
        job.send((each["id"].encode(), msgpack.packb(each)) for each in fields)
        if mode == "combine":
            job.command("combine", "--until-end", *flags)
        return job.run_to_end(*flags, "--curve", *["--combined"] * (mode == "combine"))

    gone, brute_force = [(name, live[name]) for name in asked["include"]], BruteForce(live, asked)
    catch_up("insert", live.items())
    assert catch_up("delete", gone)["warnings"][0]["code"] == "included_not_live"
    snapshot = catch_up("insert", gone)
    assert (snapshot["value"], snapshot["optimal"]) == (float(brute_force.optimum()), True)
    assert frozenset(chosen["id"] for chosen in snapshot["sets"]) in brute_force.values
    assert "Cost: " in job.command("watch", "--once").stdout

    weights.write_text(json.dumps(asked["weights"] | {0: 77}))
    said = job.command("combine" if mode == "combine" else "run", *flags, status=2).stderr
    assert "--weights that have changed" in said
