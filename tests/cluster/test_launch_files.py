"""What can be checked of the KubeRay, `ray up` and image files with no cluster at hand."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
import yaml

from pipeline.cli.app import build_app, main
from pipeline.runner.placement import Demand, Node

ROOT = Path(__file__).parents[2]
SPEC, VOLUME, JOB = yaml.safe_load_all((ROOT / "cluster" / "kuberay.yaml").read_text())
MACHINES = yaml.safe_load((ROOT / "cluster" / "ray-up.yaml").read_text())
DOCKERFILE = (ROOT / "cluster" / "Dockerfile").read_text()
RAY_CLUSTER = JOB["spec"]["rayClusterSpec"]
HEAD, WORKERS = RAY_CLUSTER["headGroupSpec"], RAY_CLUSTER["workerGroupSpecs"]


def check_fields(node, required, optional=""):
    assert set(required.split()) <= set(node) <= set(f"{required} {optional}".split())


def test_the_ray_job_uses_kuberay_s_field_names():
    """The names are those of ray-operator/apis/ray/v1 in ray-project/kuberay."""
    assert (JOB["apiVersion"], JOB["kind"]) == ("ray.io/v1", "RayJob")
    check_fields(
        JOB["spec"],
        "entrypoint rayClusterSpec shutdownAfterJobFinishes backoffLimit",
        "activeDeadlineSeconds ttlSecondsAfterFinished runtimeEnvYAML submissionMode suspend",
    )
    check_fields(
        RAY_CLUSTER,
        "headGroupSpec workerGroupSpecs rayVersion authOptions",
        "enableInTreeAutoscaling autoscalerOptions gcsFaultToleranceOptions",
    )
    assert RAY_CLUSTER["authOptions"] == {"mode": "token"}
    # Only then does the operator keep Kubernetes from restarting a worker's container.
    assert RAY_CLUSTER["autoscalerOptions"] == {"version": "v2"}
    check_fields(HEAD, "template rayStartParams", "serviceType resources labels")
    for group in WORKERS:
        check_fields(
            group,
            "groupName minReplicas maxReplicas template rayStartParams",
            "replicas idleTimeoutSeconds numOfHosts resources labels",
        )
        assert group["minReplicas"] <= group["replicas"] <= group["maxReplicas"]
    for group in (HEAD, *WORKERS):
        assert all(isinstance(value, str) for value in group["rayStartParams"].values())
        pod = group["template"]["spec"]
        check_fields(pod, "containers", "volumes securityContext tolerations nodeSelector")
        check_fields(pod["containers"][0], "name image resources", "volumeMounts env")
    limits = [g["template"]["spec"]["containers"][0]["resources"]["limits"] for g in WORKERS]
    assert ["nvidia.com/gpu" in limit for limit in limits] == [False, True]


def test_the_entrypoint_reads_its_spec_from_the_map_and_writes_to_the_volume(tmp_path):
    program, name, *arguments = shlex.split(JOB["spec"]["entrypoint"])
    command = typer.main.get_command(build_app(name)).commands[name]
    parsed = command.make_context(name, list(arguments)).params
    pod = HEAD["template"]["spec"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    mounts = {m["mountPath"]: volumes[m["name"]] for m in pod["containers"][0]["volumeMounts"]}
    spec, out = Path(arguments[0]), Path(parsed["out"])
    assert program == "sqngd" and parsed["allow_failures"]
    assert mounts[str(spec.parent)]["configMap"]["name"] == SPEC["metadata"]["name"]
    assert (
        mounts[str(out.parent)]["persistentVolumeClaim"]["claimName"] == VOLUME["metadata"]["name"]
    )
    (tmp_path / spec.name).write_text(SPEC["data"][spec.name])
    flags = ["--out", tmp_path / "out", "--dry-run"]
    assert main([name, tmp_path / spec.name, *flags]) == 0


def test_ray_up_passes_ray_s_schema_and_its_start_commands_parse():
    from ray.autoscaler._private.util import prepare_config, validate_config
    from ray.scripts.scripts import start

    filled = prepare_config(MACHINES)
    validate_config(filled)
    assert "--env RAY_AUTH_MODE=token" in filled["docker"]["run_options"]
    assert filled["file_mounts"] == {"~/.ray/auth_token": "~/.ray/auth_token"}
    assert filled["head_setup_commands"] == filled["worker_setup_commands"] == []
    for role in ("head", "worker"):
        words = shlex.split(MACHINES[f"{role}_start_ray_commands"][-1])
        assert start.make_context("start", words[2:]).params["head"] == (role == "head")


def test_ray_up_finds_the_home_of_the_image_s_user_and_no_default_machine_image():
    """Ray reads HOME from the image's declared environment, and otherwise takes root's."""
    declared = re.search(r"^ENV ((?:.*\\\n)*.*)", DOCKERFILE, re.M)[1].replace("\\", "").split()
    assert {"HOME=/home/ray", "LD_LIBRARY_PATH=/usr/local/nvidia/lib64"} <= set(declared)
    assert re.search(r"useradd --create-home --uid 1000 .* ray$", DOCKERFILE, re.M)
    for kind in MACHINES["available_node_types"].values():
        assert kind["node_config"]["ImageId"].startswith("ami-")


def launches(monkeypatch, gpu_labels, demand):
    """What Ray's autoscaler starts for 64 queued trials, with one CPU node and four GPU nodes."""
    from ray.autoscaler.v2.instance_manager.config import NodeTypeConfig
    from ray.autoscaler.v2.scheduler import ResourceDemandScheduler, SchedulingRequest
    from ray.autoscaler.v2.utils import ResourceRequestUtil
    from ray.core.generated.autoscaler_pb2 import GangResourceRequest
    from ray.core.generated.common_pb2 import LabelSelectorOperator as Operator

    from pipeline.runner.autoscaling import NodeRequests

    requests = []

    def ask(bundles, bundle_label_selector):
        rules = [
            (key, Operator.LABEL_OPERATOR_NOT_IN, re.findall(r"\w+", rule.removeprefix("!in")))
            for key, rule in bundle_label_selector[0].items()
            if rule.startswith("!")
        ]
        request = ResourceRequestUtil.make(bundles[0], label_selectors=[rules])
        requests.append(GangResourceRequest(requests=[request]))

    monkeypatch.setattr("ray.util.placement_group", ask)
    NodeRequests().update({demand: 64}, [Node("known", "host", 1, 0)], 64)
    kinds = {
        "cpu": NodeTypeConfig("cpu", 0, 1, resources={"CPU": 16}),
        "gpu": NodeTypeConfig("gpu", 0, 4, resources={"CPU": 4, "GPU": 1}, labels=gpu_labels),
    }
    asked = SchedulingRequest(False, kinds, 12, gang_resource_requests=requests)
    return {
        it.instance_type: it.count for it in ResourceDemandScheduler().schedule(asked).to_launch
    }


def test_the_gpu_groups_labels_keep_the_autoscaler_from_starting_them_for_cpu_work(monkeypatch):
    assert launches(monkeypatch, {}, Demand(1)) == {"cpu": 1, "gpu": 4}
    for labels in (MACHINES["available_node_types"]["gpu"]["labels"], WORKERS[1]["labels"]):
        assert launches(monkeypatch, labels, Demand(1)) == {"cpu": 1}
        assert launches(monkeypatch, labels, Demand(1, 0.25)) == {"gpu": 4}


def test_one_image_and_one_ray_version_throughout():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    images = {g["template"]["spec"]["containers"][0]["image"] for g in (HEAD, *WORKERS)}
    assert images == {MACHINES["docker"]["image"]} == {f"registry.example.com/sqngd:{version}"}
    assert f"ray=={RAY_CLUSTER['rayVersion']}" in (ROOT / "constraints.txt").read_text().split()


@pytest.mark.parametrize("sources", re.findall(r"^COPY (.+) \S+$", DOCKERFILE, re.M))
def test_what_the_image_copies_exists_and_is_not_ignored(sources):
    kept = (ROOT / "cluster" / "Dockerfile.dockerignore").read_text().split()
    for source in sources.split():
        assert (ROOT / source).exists()
        assert f"!{source}" in kept


def test_the_image_copies_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for pattern in project["tool"]["setuptools"]["packages"]["find"]["include"]:
        assert f"COPY {pattern.rstrip('*')} " in DOCKERFILE
