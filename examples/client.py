"""Publishes a call, and prints its plan: python examples/client.py CALL.json"""

import json
import os
import queue
import sys
import uuid
from datetime import UTC, datetime
from pathlib import Path

import pika
from pika.adapters.thread_safe_connection import Connection

url = os.environ.get("QUAYPLAN_AMQP_URL", "amqp://guest:guest@localhost:5672/")
exchange = os.environ.get("QUAYPLAN_EXCHANGE", "quayplan")
event = {
    "specversion": "1.0",
    "id": str(uuid.uuid4()),
    "source": "example/client",
    "type": "vessel.berthed",
    "time": datetime.now(UTC).isoformat(timespec="seconds"),
    "data": json.loads(Path(sys.argv[1]).read_bytes()),
}

with Connection(pika.URLParameters(url)) as connection:
    channel, arrived = connection.channel(), queue.SimpleQueue()
    # A real consumer uses a durable queue, so that plans wait for it while it is away.
    name = channel.queue_declare("", exclusive=True).method.queue
    channel.queue_bind(name, exchange, "plan.#")
    channel.basic_consume(name, lambda *message: arrived.put(json.loads(message[3])), auto_ack=True)
    channel.basic_publish(
        exchange, event["type"], json.dumps(event), pika.BasicProperties(delivery_mode=2)
    )
    answer = {}
    while answer.get("causationid") != event["id"]:
        answer = arrived.get(timeout=120)

if answer["type"] != "plan.cranes":
    sys.exit(f"{answer['type']}: {answer['data']}")
for crane in answer["data"]["cranes"]:
    for job in crane["jobs"]:
        print(crane["id"], job["start_seconds"], "hatch", job["hatch"], job["kind"], job["moves"])
