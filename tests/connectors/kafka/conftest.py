import contextlib
import uuid

import pytest

from tests.connectors.kafka.brokers import start_broker


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Apache Kafka under `make test-kafka`, and otherwise noida-db."""
    with contextlib.closing(start_broker(tmp_path_factory.mktemp("broker"))) as started:
        yield started


@pytest.fixture
def topic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return uuid.uuid4().hex
