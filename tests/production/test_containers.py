"""The container files, checked without a Docker engine."""

import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.shared import ROOT, unavailable

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def passes(tool, *arguments):
    path = Path(sys.executable).with_name(tool)
    if not path.exists():
        unavailable(f"{tool} is not installed")
    done = subprocess.run([path, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_dockerfile_is_clean_and_not_root():
    passes("hadolint", "Dockerfile")
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1] not in ("root", "0")


def test_everything_copied_exists_and_is_let_in():
    sources = [source for line in re.findall(r"^COPY (.+)", DOCKERFILE, re.MULTILINE) for source in line.split()[:-1]]
    let_in = (ROOT / ".dockerignore").read_text().split()
    assert "app" in sources
    assert [source for source in sources if not (ROOT / source).exists() or f"!{source}" not in let_in] == []


def test_compose_follows_its_schema_and_refers_to_what_it_defines():
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    services = COMPOSE["services"]
    assert set(services) == {"api", "worker", "migrate", "postgres", "redis"}
    for name, service in services.items():
        assert set(service.get("depends_on", {})) <= set(services)
        assert {volume.split(":")[0] for volume in service.get("volumes", [])} <= set(COMPOSE["volumes"])
        assert ("healthcheck" in service) == (name != "migrate")


def test_compose_has_no_default_secret():
    assert COMPOSE["services"]["postgres"]["environment"]["POSTGRES_PASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert "${POSTGRES_PASSWORD:?" in COMPOSE["services"]["api"]["environment"]["MORTALIS_DATABASE_URL"]
