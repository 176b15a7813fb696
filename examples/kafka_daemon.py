"""Run the daemon's loop on a Kafka topic of digits. Usage: kafka_daemon.py [HOST:PORT]

With no address it starts librdkafka's built-in broker, on loopback. Needs the extra `kafka`.
"""

import json
import sys
import tempfile
import threading
import uuid
from pathlib import Path

import pyarrow.csv
from confluent_kafka import Producer
from sklearn.datasets import load_digits
from sklearn.metrics import normalized_mutual_info_score

from streamsc import streaming

if sys.argv[1:]:
    address = sys.argv[1]
else:
    broker = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    [found] = broker.list_topics().brokers.values()
    address = f"{found.host}:{found.port}"

digits, topic = load_digits(), f"digits-{uuid.uuid4().hex[:8]}"
producer = Producer({"bootstrap.servers": address})
for pixels, digit in zip(digits.data.tolist(), digits.target.tolist(), strict=True):
    producer.produce(topic, json.dumps({"digit": digit, "pixels": pixels}))
producer.flush()
del producer  # or it complains when the local broker goes

with tempfile.TemporaryDirectory() as folder:
    output, stop = Path(folder, "labels.csv"), threading.Event()
    streaming.run(
        f"kafka://{address}/{topic}",
        output,
        {"n_clusters": 10, "warmup": 1200, "seed": 0},
        state=Path(folder, "state"),
        ids=["digit", "kafka_offset"],
        follow=True,
        stop=stop,
        # A real daemon runs until it is signalled. This one stops when it has had every digit.
        on_batch=lambda summary: stop.set() if summary.rows == len(digits.data) else None,
    )
    labels = pyarrow.csv.read_csv(output).to_pydict()

agreement = normalized_mutual_info_score(labels["digit"], labels["cluster"])
print(f"agreement with the digits (NMI): {agreement:.2f}")
